//! Where a run's results go: detections, tracks, probe readings and exported arrays.

use std::io::Seek;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::args::Results as Arguments;
use super::lines::Lines;
use super::outputs::{Form, Output, is_stdout};
use super::rows::{ProbeRow, Rows};
use crate::capture::Stack;
use crate::claim::Claim;
use crate::dsp::{Cpi, Detection, Plan, Track};
use crate::error::{Context, Result, bail};
use crate::numeric::math::C32;
use crate::products::{Axis, BeamMaps, Views};

/// An array with one entry for each CPI, and a file beside it that gives its axes.
struct Export {
    stack: Stack,
    notes: Claim,
    axes: Vec<Axis>,
    /// Runs of consecutive CPIs, as first and last.
    cpis: Vec<[u64; 2]>,
}

fn notes_path(array: &Path) -> PathBuf {
    array.with_extension("axes.json")
}

impl Export {
    fn claim(path: &Path, complex: bool, axes: Vec<Axis>) -> Result<Self> {
        if is_stdout(path) {
            bail!("an array cannot go to standard output, since its header changes as it grows");
        }
        let shape: Vec<usize> = axes.iter().map(|axis| axis.count).collect();
        let (stack, notes) = (Stack::claim(path, complex, &shape)?, Claim::new(&notes_path(path))?);
        Ok(Self { stack, notes, axes, cpis: Vec::new() })
    }

    fn push(&mut self, cpi: u64, entry: &[f32]) -> Result<()> {
        // The axes are written at the start too, so that a run that is killed leaves them.
        if self.cpis.is_empty() {
            self.finish()?;
        }
        match self.cpis.last_mut() {
            Some([_, last]) if *last + 1 == cpi => *last = cpi,
            _ => self.cpis.push([cpi, cpi]),
        }
        self.stack.push(entry)
    }

    fn finish(&mut self) -> Result<()> {
        self.stack.write_header()?;
        // The text only ever grows, so it covers what was written before.
        let notes = serde_json::json!({"version": 1, "cpis": self.cpis, "axes": self.axes});
        self.notes.file()?.rewind().in_file(self.notes.path())?;
        self.notes.write(format!("{notes:#}\n").as_bytes())
    }
}

struct Exports {
    views: Views,
    /// In place of the look direction's map.
    all_beams: Option<BeamMaps>,
    range_doppler: Option<(Export, Vec<f32>)>,
    gate_cube: Option<(Export, Vec<C32>)>,
}

pub(super) struct Results {
    detections: Option<Rows>,
    tracks: Option<Rows>,
    /// The CPIs from one set of tracks to the next, and the CPI at which the next is due.
    track_cpis: u64,
    tracks_due: u64,
    probe: Option<Rows>,
    exports: Option<Exports>,
    /// Whether someone may be waiting for each CPI's lines.
    prompt: bool,
}

impl Arguments {
    /// Every file that will be written.
    pub fn outputs(&self) -> Vec<Output> {
        let mut outputs = Vec::new();
        for (flag, path, form) in [
            ("--detections", &self.detections, Form::Rows),
            ("--tracks", &self.tracks, Form::Rows),
            ("--probe-out", &self.probe_out, Form::Rows),
            ("--summary", &self.summary, Form::Json),
            ("--range-doppler", &self.range_doppler, Form::Array),
            ("--gate-cube", &self.gate_cube, Form::Array),
        ] {
            let Some(path) = path else { continue };
            outputs.push(Output::new(flag, path, form));
            outputs.extend(
                (form == Form::Array).then(|| Output::new(flag, notes_path(path), Form::Json)),
            );
        }
        outputs
    }

    pub fn exports(&self) -> bool {
        self.range_doppler.is_some() || self.gate_cube.is_some()
    }
}

impl Results {
    /// No file changes until a CPI is written or the results are finished.
    pub fn claim(arguments: &Arguments, plan: &Arc<Plan>, prompt: bool) -> Result<Self> {
        let exports = || {
            let views = Views::new(plan);
            let all_beams = arguments.all_beams.then(|| BeamMaps::new(plan)).transpose()?;
            let axes = all_beams.as_ref().map_or(views.range_doppler_axes(), BeamMaps::axes);
            let map = arguments.range_doppler.as_ref().map(|path| Export::claim(path, false, axes));
            let cube = arguments
                .gate_cube
                .as_ref()
                .map(|path| Export::claim(path, true, views.gate_cube_axes()));
            let (range_doppler, gate_cube) = (
                map.transpose()?.map(|map| (map, Vec::new())),
                cube.transpose()?.map(|cube| (cube, Vec::new())),
            );
            Ok(Exports { views, all_beams, range_doppler, gate_cube })
        };
        let Arguments { detections, tracks, probe_out, csv, .. } = arguments;
        Ok(Self {
            exports: arguments.exports().then(exports).transpose()?,
            detections: detections
                .as_ref()
                .map(|x| Rows::claim::<Detection>(x, *csv))
                .transpose()?,
            tracks: tracks.as_ref().map(|path| Rows::claim::<Track>(path, *csv)).transpose()?,
            track_cpis: (plan.settings.tracker.interval_s / plan.radar.cpi_s()).round().max(1.0)
                as u64,
            tracks_due: 0,
            probe: probe_out
                .as_ref()
                .map(|path| Rows::claim::<ProbeRow>(path, false))
                .transpose()?,
            prompt,
        })
    }

    fn lines(&mut self) -> impl Iterator<Item = &mut Lines> {
        let files = [&mut self.detections, &mut self.tracks, &mut self.probe];
        files.into_iter().flatten().map(|rows| &mut rows.lines)
    }

    /// Whether the reader of a pipe has gone.
    pub fn is_closed(&mut self) -> bool {
        self.lines().any(|lines| lines.closed)
    }

    pub fn write(&mut self, cpi: &Cpi) -> Result<()> {
        let report = &cpi.report;
        self.detections.iter_mut().try_for_each(|rows| rows.write(&report.detections))?;
        if let Some(rows) = self.tracks.as_mut().filter(|_| report.cpi >= self.tracks_due) {
            rows.write(&report.tracks)?;
            self.tracks_due = (report.cpi / self.track_cpis + 1) * self.track_cpis;
        }
        if let (Some(rows), Some(reading)) = (&mut self.probe, report.probe) {
            rows.write(&[ProbeRow {
                cpi: report.cpi,
                re: reading.adapted.re,
                im: reading.adapted.im,
            }])?;
        }
        if let Some(Exports { views, all_beams, range_doppler, gate_cube }) = &mut self.exports {
            if let Some((export, map)) = range_doppler {
                match all_beams {
                    Some(all_beams) => all_beams.form(cpi, map),
                    None => views.range_doppler(cpi, map),
                }
                export.push(report.cpi, map)?;
            }
            if let Some((export, cube)) = gate_cube {
                views.gate_cube(cpi, cube);
                export.push(report.cpi, bytemuck::cast_slice(cube))?;
            }
        }
        let write = if self.prompt { Lines::flush } else { Lines::keep_up };
        self.lines().try_for_each(write)
    }

    pub fn finish(&mut self) -> Result<()> {
        let exports = self.exports.iter_mut().flat_map(|all| {
            [all.range_doppler.as_mut().map(|x| &mut x.0), all.gate_cube.as_mut().map(|x| &mut x.0)]
        });
        let noted = exports.flatten().try_for_each(Export::finish);
        self.lines().map(Lines::flush).fold(noted, Result::and)
    }
}
