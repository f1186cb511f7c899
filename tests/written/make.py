"""Writes the same 2 channels of 96 samples with other people's tools, for the readers' tests.

It needs numpy, scipy, soundfile, sigmf and h5py from PyPI, and Debian's sox, octave and gnuradio.
Sample n of channel c is (3n − 100 + 1000c, 7 − 5n) counts of 16 bits, at 48 kS/s and 2.4 GHz.
"""

import os
import subprocess
import tempfile
from pathlib import Path

import h5py
import numpy as np
import sigmf
import soundfile
from scipy.io import savemat, wavfile

os.chdir(Path(__file__).parent)
n, c = np.meshgrid(np.arange(96), np.arange(2), indexing="ij")
floats = ((3 * n - 100 + 1000 * c + 1j * (7 - 5 * n)) / 32768).astype(np.complex64)
counts = (floats.view(np.float32) * 32768).astype(np.int16)
settings = {"fs": 48000, "center_freq": 2.4e9}

wavfile.write("scipy.wav", 48000, counts)
wavfile.write("scipy-float.wav", 48000, floats.view(np.float32))
soundfile.write("sndfile-rf64.wav", counts, 48000, format="RF64")
subprocess.run(["sox", "scipy.wav", "-b", "24", "sox-24.wav"], check=True)
subprocess.run(["sox", "scipy.wav", "-t", "wavpcm", "-B", "sox-rifx.wav"], check=True)

savemat("scipy-v6.mat", {"note": "two channels", "rx": floats.T, **settings})
savemat("scipy-v7.mat", {"rx": floats.astype(complex), **settings}, do_compression=True)
savemat(
    "scipy-v4.mat", {"note": "two channels", "rx": floats.astype(complex), **settings}, format="4"
)
trial = {"note": "", "rx": {"iq": floats.T, "fs": 48000}, "fs": 1, "center_freq": 2.4e9}
savemat("scipy-struct.mat", {"other": {"fs": 2}, "trial": trial}, do_compression=True)
savemat("scipy-times.mat", {"t": n[:, 0] / 48e3, "s": {"iq": floats}}, do_compression=True)
savemat("scipy-cell.mat", {"runs": np.array(["warm-up", floats], dtype=object), **settings})
pairs, stamped = np.zeros((96, 2), [("Q", "i2"), ("I", "i2")]), np.zeros((2, 96), "u4,c8")
pairs["I"], pairs["Q"], stamped["f1"] = counts[:, ::2], counts[:, 1::2], floats.T
np.savez("numpy-records.npz", rx=pairs, **settings)
np.save("numpy-stamped.npy", stamped.view([("stamp", "u4"), ("iq", "c8")]))
np.savez("numpy.npz", rx=floats.T.copy(), **settings)
np.savez_compressed("numpy-packed.npz", rx=np.asfortranarray(counts.reshape(96, 2, 2)), **settings)
with h5py.File("h5py.h5", "w") as file:
    file["rx"] = floats[:2]
OCTAVE = """load scipy-v7.mat; fs = double(fs); notes.a = 1;
save -v7 octave-v7.mat notes rx fs center_freq; save -text octave-text.mat fs"""
subprocess.run(["octave-cli", "--eval", OCTAVE], check=True)
text = Path("octave-text.mat")
text.write_text("# Created by Octave\n" + text.read_text().split("\n", 1)[1])

with tempfile.TemporaryDirectory() as folder:
    counts.tofile(f"{folder}/take.sigmf-data")
    fields = {"core:datatype": "ci16_le", "core:num_channels": 2, "core:sample_rate": 48000}
    recording = sigmf.SigMFFile(data_file=f"{folder}/take.sigmf-data", global_info=fields)
    recording.add_capture(0, {"core:frequency": 2.4e9})
    for packing in ("gz", "zip"):
        recording.tofile(f"python.sigmf.{packing}", overwrite=True)

# The radio loses 10 samples before the 60th.
GNU_RADIO = """
import sys, numpy, pmt
from gnuradio import blocks, gr
def tag(offset, key, value):
    made = gr.tag_t()
    made.offset, made.key, made.value = offset, pmt.intern(key), value
    return made
def time(sample):
    return pmt.make_tuple(pmt.from_uint64(1700000000), pmt.from_double(0.5 + sample / 48000))
samples = numpy.frombuffer(sys.stdin.buffer.read(), numpy.complex64)
start, loss = tag(0, "rx_time", time(0)), tag(60, "rx_time", time(70))
tuned, other = tag(0, "rx_freq", pmt.from_double(2.4e9)), tag(10, "burst", pmt.PMT_T)
late, rate = tag(40, "rx_time", time(40)), tag(40, "rx_rate", pmt.from_double(192000))
# Each has its tags, the factor by which it was decimated, and the items in a full segment.
for name, (tags, factor, full) in {
    "attached": ([start, tuned, loss], 1, 25),
    "detached": ([start, tuned, loss], 1, 25),
    "stale": ([start, other, loss], 1, 25),
    "late-time": ([other, late, loss], 1, 25),
    "late-rate": ([late, rate, loss], 4, 25),
    "relative": ([start, loss], 4, 25),
    "relative-tuned": ([start, tuned, loss], 4, 25),
    "relative-short": ([start, loss], 4, 1000),
}.items():
    source = blocks.vector_source_c(samples, False, 2, tags)
    sink = blocks.file_meta_sink(
        16, f"gnuradio-{name}.dat", 48000 * factor, 1 / factor, blocks.GR_FILE_FLOAT, True, full,
        pmt.make_dict(), name == "detached")
    graph = gr.top_block()
    graph.connect(source, sink)
    graph.run()
    sink.close()
"""
subprocess.run(["/usr/bin/python3", "-c", GNU_RADIO], input=floats.tobytes(), check=True)
