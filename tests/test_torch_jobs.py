"""Schemes in PyTorch, with a store and on workers."""

import pytest
from test_second_computation import ANOTHER, assert_refused, defined, folder, run  # noqa: F401

pytestmark = [pytest.mark.learn, pytest.mark.filterwarnings("ignore::UserWarning", "ignore::DeprecationWarning")]
BUILDER = """
import torch

def built():
    torch.manual_seed(0)
    layers = torch.nn.Linear(4, 8), torch.nn.Dropout(), torch.nn.Linear(8, 1), torch.nn.Sigmoid()
    return torch.nn.Sequential(*layers)

def features(net):
    return torch.tensor(net.gain[0] / net.gain[0].max(), dtype=torch.get_default_dtype())
"""
ORDINARY = {
    "a cached builder": "model = functools.cache(lambda: built().eval())\n"
    "def share(net): return model()(features(net)).item()",
    "eval": "MODEL = built()\n@torch.no_grad()\ndef share(net): return MODEL.eval()(features(net)).item()",
    "a sparse tensor": "EYE = torch.eye(4).to_sparse()\ndef share(net): return (EYE @ features(net)).min().item()",
    "bfloat16": "MODEL = built().eval().bfloat16()\ndef share(net): return MODEL(features(net).bfloat16()).item()",
}


@pytest.mark.parametrize("source", ORDINARY.values(), ids=ORDINARY)
def test_a_model_resumes_in_this_kernel_after_a_restart_and_on_workers(source):
    expected, scheme = run(defined(BUILDER + source), 12, store=None), defined(BUILDER + source)
    for drops in (3, 5):
        assert run(scheme, drops).equals(expected[:drops])
    assert run(defined(BUILDER + source), 8).equals(expected[:8])
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("fdsim._checks.warn", pytest.fail)  # so it must stay on the workers
        assert run(scheme, 12, jobs=2).equals(expected)


@pytest.mark.parametrize(
    "rare",
    ["torch.eye(4).to_sparse() * 0.5", "torch.ones(4).bfloat16() * 0.5", "torch.nn.Parameter(torch.tensor(0.5))"],
)
def test_an_edit_to_a_tensor_that_no_drop_shows_is_refused(rare, folder):  # noqa: F811
    source = f"import torch\nRARE = {rare}\ndef share(net): return RARE if net.users == 99 else 1"
    run(defined(source), 3)
    assert_refused(source.replace("0.5", "0.25"), folder, "differs: scheme 'mine'$")


def test_a_script_that_is_loaded_by_a_composed_name_is_refused_once_overwritten(folder):  # noqa: F811
    import torch

    source = BUILDER + "def share(net): return torch.jit.load(f'model_{net.users}.pt')(features(net)).item()"

    def train(seed):
        torch.manual_seed(seed)
        torch.jit.script(torch.nn.Sequential(torch.nn.Linear(4, 1), torch.nn.Sigmoid())).save("model_3.pt")

    train(0)
    run(defined(source), 3)
    train(1)
    assert_refused(source, folder, ANOTHER)


@pytest.mark.parametrize("store", [None, "store"])
def test_a_default_dtype_gives_one_cores_numbers(store):
    import torch

    source = BUILDER + ORDINARY["a cached builder"]
    in_single_precision = run(defined(source), 8, store=None)
    torch.set_default_dtype(torch.float64)
    try:
        on_one_core = run(defined(source), 8, store=None, jobs=1)
        assert run(defined(source), 8, store, jobs=2).equals(on_one_core)
    finally:
        torch.set_default_dtype(torch.float32)
    assert not on_one_core.equals(in_single_precision)
