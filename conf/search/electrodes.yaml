electrodes: backward
