import re
import runpy
import subprocess
import sys
from pathlib import Path

DOCS = Path(__file__).resolve().parents[2] / "docs"


def run(folder, script, *arguments):
    command = [sys.executable, DOCS / "examples" / script, *arguments]
    return subprocess.check_output(command, cwd=folder, text=True)


def test_a_textbook_mvdr_nulls_a_strong_target_and_the_radar_does_not(tmp_path):
    rows = [
        list(map(float, line.split())) for line in run(tmp_path, "own_mvdr.py").splitlines()[1:]
    ]
    assert len(rows) == 6 and all(abs(ours - bound) < 2 for _, bound, _, ours in rows)
    assert abs(rows[0][2] - rows[0][3]) < 1 and rows[-1][2] < rows[-1][3] - 10


def test_the_track_plot_has_one_track_of_each_kind(tmp_path):
    verdicts = sorted(line.split(": ")[1] for line in run(tmp_path, "track_plot.py").splitlines())
    assert verdicts == ["doppler-mismatch", "follows-nearer", "not suspect"]
    assert (tmp_path / "tracks.png").exists()


def test_detection_is_within_a_decibel_of_theory_and_the_same_on_dask(tmp_path):
    said = run(tmp_path, "detection_curve.py", "--cpis", "300")
    losses_db = [float(loss) for loss in re.findall(r"(\S+) dB from", said)]
    assert len(losses_db) == 3 and all(0 < loss < 1 for loss in losses_db), said
    assert run(tmp_path, "detection_curve.py", "--cpis", "300", "--dask") == said


def test_the_manuals_code_runs(tmp_path):
    blocks = re.findall(r"```python\n(.*?)```", (DOCS / "python.md").read_text(), re.DOTALL)
    (tmp_path / "manual.py").write_text("\n".join(blocks))
    result = runpy.run_path(tmp_path / "manual.py")["result"]
    assert abs(result.detections["range_m"][-1] - 12_000) < 20
