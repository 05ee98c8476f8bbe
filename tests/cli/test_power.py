from bids_gma.cli.power import main


def power(capsys, *options):
    fixed = "--participants 20 --studies 10 --n-bootstrap 40 --method two-stage --nprocs 1"
    assert main([*fixed.split(), "--delta", "0", *options]) == 0
    return capsys.readouterr().out.splitlines()[-1].split()[1]


def test_power_follows_the_effect(capsys):
    assert power(capsys, "--paths", "2", "3", "0") == "100%"
    assert power(capsys, "--paths", "0", "0", "0") in ("0%", "10%")


def test_slope_needs_a_control_to_discount_shared_responsiveness(capsys):
    null = "--method slope --participants 80 --paths 1 0 1 --variances 1 0 1 --path-correlation 0.6"
    assert main([*null.split(), "--studies", "5", "--nprocs", "1"]) == 0
    assert "100% [" in (out := capsys.readouterr().out)
    assert "this is not power" in out
    assert power(capsys, *null.split(), "--controls", "1") in ("0%", "10%")


def test_slope_says_how_often_it_cannot_tell(capsys):
    options = "--method slope --participants 20 --studies 4 --variances 0 0 0 --nprocs 1"
    assert main(options.split()) == 0
    assert capsys.readouterr().out.endswith("(cannot tell in 100%)\n")


def test_an_impossible_design_is_refused(capsys):
    assert main(["--duration", "20", "--period", "25"]) == 64
    assert "--period" in capsys.readouterr().err


def verdicts(capsys, options):
    """Give the columns `supported` and `only conditional`."""
    fixed = "--method slope --participants 60 --studies 4 --n-bootstrap 40 --volumes 100 --nprocs 1"
    assert main([*fixed.split(), "--reference", "39", *options.split()]) == 0
    cells = capsys.readouterr().out.splitlines()[2].split()
    return cells[6], cells[9]


def test_a_strong_mediation_is_supported_only_with_a_reference(capsys):
    strong = "--paths 1 1.5 0 --variances 0.3 0.02 0.1"
    assert verdicts(capsys, strong) == ("100%", "0%")
    assert verdicts(capsys, f"{strong} --reference 18") == ("0%", "100%")


def test_shared_responsiveness_is_not_supported(capsys):
    null = "--paths 1 0 1 --variances 1 0.02 1 --path-correlation 0.6"
    assert verdicts(capsys, null)[0] in ("0%", "25%")


def test_the_verdict_is_of_the_same_studies_whatever_the_method(capsys):
    strong = "--paths 1 1.5 0 --variances 0.3 0.02 0.1 --controls 1"
    assert verdicts(capsys, f"{strong} --method two-stage") == verdicts(capsys, strong)
