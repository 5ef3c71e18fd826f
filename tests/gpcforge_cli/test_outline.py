from gpcforge_cli.results.trace import BUCKETS, read_outline


def test_a_long_trace_shrinks_and_keeps_its_spikes(tmp_path):
    spikes, rows = {777: "9,capped", 12_345: "-4,optimal"}, 10 * BUCKETS
    lines = [f"{k},{spikes.get(k, '0,optimal')}\n" for k in range(rows)]
    (tmp_path / "trace.csv").write_text("t,y1,status\n" + "".join(lines))
    outline = read_outline(tmp_path / "trace.csv", rows)
    assert len(outline["t"]) == 2 * BUCKETS
    assert outline["t"][[0, -1]].tolist() == [0, rows - 1]
    assert (outline["y1"].min(), outline["y1"].max(), outline["status"].max()) == (-4, 9, 2)
