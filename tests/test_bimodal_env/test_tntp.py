import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bimodal_env import BimodalError, Network
from support import FIXTURES

NET, TRIPS = ((FIXTURES / f"tiny_{kind}.tntp").read_text() for kind in ("net", "trips"))


def load(folder, net=NET, trips=TRIPS, encoding="utf-8", names=("t_net.tntp", "t_trips.tntp")):
    for name, text in zip(names, (net, trips), strict=True):
        (folder / name).write_bytes(text.encode(encoding))
    return Network(folder / names[0])


def test_the_formats_quirks(tmp_path):
    network = load(tmp_path)
    flows, times = network._assignment.flows, network._roads.times(network._assignment.flows)
    assert (network.pairs.tolist(), network.demand.tolist()) == ([[1, 3], [3, 1]], [2000, 300.5])
    assert flows[4:7].tolist() == [0, 0, 0]  # no one goes through zone 2, or up the dead end
    assert flows[2] + flows[3] == pytest.approx(2000)
    assert times[2] == pytest.approx(times[3], rel=1e-3)  # the parallel links are in equilibrium


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
@pytest.mark.parametrize("resave", [str.upper, str.lower, str.rstrip, lambda text: text.replace("\n", "\r\n")])
def test_files_read_the_same_however_they_were_saved(tmp_path, encoding, resave):
    saved = load(tmp_path, resave(NET), resave(TRIPS), encoding, names=("T_NET.TNTP", "t_Trips.tntp"))
    np.testing.assert_array_equal(saved._assignment.flows, Network(FIXTURES / "tiny_net.tntp")._assignment.flows)


@pytest.mark.parametrize(
    ("kind", "old", "new", "message"),
    [
        ("net", "<NUMBER OF LINKS> 9", "<NUMBER OF LINKS> 10", r"t_net.tntp, line 17: .*9 links"),
        ("net", "900", "-900", r"t_net.tntp, line 11: capacity"),
        ("net", "900", "0", r"line 11: .*capacity of 0"),
        ("net", "4.5", "4,5", r"line 11: power .*'4,5'"),
        ("net", "\t5\t8", "\t5\t10", r"line 15: node 10"),
        ("net", "<NUMBER OF NODES> 9", "", r"t_net.tntp has no <NUMBER OF NODES>"),
        ("net", "\t4\t1\t500", "\t4\t8\t500", r"t_net.tntp: the pair 3 to 1 has 300.5 trips and no route"),
        ("net", "<NUMBER OF LINKS> 9", "<NUMBER OF LINKS> 999999", r"limit of 200,000 links"),
        ("trips", "ZONES> 3", "ZONES> 4", r"t_trips.tntp, line 1: it has 4 zones"),
        ("trips", "1 : 300.5", "4 : 300.5", r"t_trips.tntp, line 10: destination 4"),
        ("trips", "1 : 300.5", "1 : 300.5; 1 : 1", r"line 10: the pair 3 to 1 is given twice"),
        ("trips", "Origin 1\n", "", r"line 5: cannot read"),
    ],
)
def test_an_inconsistent_file_is_named_with_its_line(tmp_path, kind, old, new, message):
    with pytest.raises(BimodalError, match=message):
        load(tmp_path, **{kind: {"net": NET, "trips": TRIPS}[kind].replace(old, new)})


@given(st.sampled_from(["net", "trips"]), st.floats(0, 1))
def test_a_truncated_file_is_refused(tmp_path_factory, kind, share):
    text = {"net": NET, "trips": TRIPS}[kind]
    with pytest.raises(BimodalError, match=f"t_{kind}.tntp"):
        load(tmp_path_factory.mktemp("cut"), **{kind: text[: int(share * (len(text) - 5))]})


def test_a_missing_trips_file(tmp_path):
    with pytest.raises(BimodalError, match=r"Put t_trips\.tntp beside it"):
        load(tmp_path, names=("t_net.tntp", "other.txt"))
