from benchmarks.kernels import CONTESTS, main


def test_the_kernel_benchmark_agrees_with_its_references_and_prints_each_ratio(capsys):
    main(["--subjects", "1", "--trials", "1"])
    rows = [line for line in capsys.readouterr().out.splitlines() if line.startswith("|") and "×" in line]
    assert [row.split("|")[1].strip() for row in rows] == [contest.name for contest in CONTESTS]
