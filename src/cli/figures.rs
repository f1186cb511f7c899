//! `cfda figures`: the paper's figures as PNG, each with its data as CSV.

use std::fs;
use std::path::PathBuf;
use std::time::Instant;

use super::ending::Ending;
use super::outputs::{self, Form, Output, is_stdout};
use super::terminal::{self, Progress};
use crate::claim::Claim;
use crate::error::{Context, Result, bail, within};
use crate::figures::{Figures, NUMBERS};

#[derive(Debug, clap::Args)]
pub(super) struct Arguments {
    /// The folder for fig03.png to fig12.png and their CSV files; earlier ones there are replaced
    #[arg(long, value_name = "DIR")]
    out: PathBuf,
    /// Draw only these figures, as in 4,7,8
    #[arg(long, value_name = "NUMBERS", value_delimiter = ',')]
    only: Vec<u8>,
}

pub(super) fn run(Arguments { out, only }: &Arguments) -> Result<Ending> {
    only.iter().try_for_each(|&number| within("--only", number, NUMBERS))?;
    if is_stdout(out) || out.exists() && !out.is_dir() {
        bail!("{}: is not a folder, which --out must be", out.display());
    }
    fs::create_dir_all(out).in_file(out)?;
    let numbers: Vec<u8> =
        NUMBERS.filter(|number| only.is_empty() || only.contains(number)).collect();
    let pair = |number: &u8| {
        [("png", Form::Picture), ("csv", Form::Csv)].map(|(ending, form)| {
            Output::new("--out", out.join(format!("fig{number:02}.{ending}")), form)
        })
    };
    let files: Vec<[Output; 2]> = numbers.iter().map(pair).collect();
    outputs::check(files.as_flattened(), &[])?;
    let claim =
        |[image, data]: &[Output; 2]| Ok((Claim::new(&image.path)?, Claim::new(&data.path)?));
    let claims: Vec<_> = files.iter().map(claim).collect::<Result<_>>()?;

    let (mut figures, started) = (Figures::default(), Instant::now());
    let progress = Progress::show(Some(numbers.len() as u64), "figures");
    for (done, (&number, (image, mut data))) in (1..).zip(numbers.iter().zip(claims)) {
        let sheet = figures.make(number).context(format_args!("Figure {number}"))?;
        sheet.figure.save(image)?;
        data.write(sheet.table.to_string().as_bytes())?;
        tracing::debug!("wrote Figure {number} after {:.1?}", started.elapsed());
        progress.set(done);
    }
    drop(progress);
    let what = match numbers.len() {
        1 => "1 figure and its data".to_owned(),
        count => format!("{count} figures and their data"),
    };
    let seconds = started.elapsed().as_secs_f64();
    terminal::say(false, &format!("Wrote {what} to {} in {seconds:.1} s\n", out.display()))?;
    Ok(Ending::Complete)
}
