from decflow import Results
from decflow.cases import allen_cahn


def test_every_integrator_follows_the_front(tmp_path):
    errors = []
    for n in (12, 24):
        allen_cahn.run(Results(tmp_path, quiet=True), n=n, dt=2.4 / n)
        errors.append(Results.load(tmp_path)["errors"])
    assert len(errors[1]) == 5
    for name, error in errors[1].items():
        assert error < min(0.01, errors[0][name] / 3)
    assert (tmp_path / "front.png").exists()
    assert (tmp_path / "errors.csv").read_text().startswith("integrator,steps,error")
