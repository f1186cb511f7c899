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
for name, detached in ("gnuradio-attached.dat", False), ("gnuradio-detached.dat", True):
    tags = [tag(0, "rx_time", time(0)), tag(0, "rx_freq", pmt.from_double(2.4e9))]
    source = blocks.vector_source_c(samples, False, 2, [*tags, tag(60, "rx_time", time(70))])
    sink = blocks.file_meta_sink(
        16, name, 48000, 1, blocks.GR_FILE_FLOAT, True, 25, pmt.make_dict(), detached)
    graph = gr.top_block()
    graph.connect(source, sink)
    graph.run()
    sink.close()
"""
subprocess.run(["/usr/bin/python3", "-c", GNU_RADIO], input=floats.tobytes(), check=True)
