import check_gpu
import pytest


@pytest.mark.skipif(check_gpu.gpu_name() is not None, reason="there is a GPU")
def test_without_a_gpu_it_says_so_and_fails(capsys):
    assert check_gpu.main([]) == 1 and "No GPU" in capsys.readouterr().err


@pytest.mark.slow
def test_its_comparisons_pass_on_the_cpu_and_can_fail(monkeypatch):
    assert check_gpu.main(["--on-cpu", "--checks", "routes", "seeded_world"]) == 0
    results = iter([1.0, 1.01])
    monkeypatch.setattr(check_gpu, "through_each_route", lambda rays: {"cir": next(results)})
    assert check_gpu.main(["--on-cpu", "--checks", "routes"]) == 1
