from eegaffect.machine import start_quickly

# Before NumPy is imported: the tests already keep every core busy.
start_quickly()
