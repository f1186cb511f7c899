//! Each stage's time for one CPI of Table I, which lasts 800 µs.

#![allow(missing_docs, reason = "criterion's macros make a public function")]

use std::time::Duration;

use cfda::benchmark::{STAGES, Stopwatch};
use criterion::{Criterion, SamplingMode, criterion_group, criterion_main};

const JAMMED: &str = include_str!("../configs/built-in.toml");

fn stages(criterion: &mut Criterion) {
    for (name, config, stages) in [
        ("jammed", JAMMED.to_owned(), &STAGES[..]),
        ("airborne", include_str!("../configs/airborne.toml").to_owned(), &STAGES[2..]),
        ("100-msps", format!("{JAMMED}[sampling]\nrate_hz = 100e6"), &STAGES[..1]),
    ] {
        let mut stopwatch = Stopwatch::new(&config).expect("the example configs are valid");
        let mut group = criterion.benchmark_group(name);
        // Most of a lap goes on making its samples, so a little measured time takes a while.
        group.sampling_mode(SamplingMode::Flat).sample_size(10);
        group.warm_up_time(Duration::from_millis(300)).measurement_time(Duration::from_secs(2));
        for (index, stage) in STAGES.iter().enumerate().filter(|(_, stage)| stages.contains(stage))
        {
            group.bench_function(*stage, |bencher| {
                bencher.iter_custom(|laps| (0..laps).map(|_| stopwatch.lap()[index]).sum())
            });
        }
    }
}

criterion_group!(benches, stages);
criterion_main!(benches);
