//! A detector of your own, in the real pipeline: the strongest cell of the maps, if it stands out.
//!
//! `cargo run --release --example own-detector`

use std::ops::ControlFlow;

use cfda::{Config, Cpi, Detection, Detector, Error, Pipeline};

struct Strongest {
    threshold_db: f32,
}

impl Detector for Strongest {
    fn detect(&mut self, cpi: &mut Cpi) -> Result<Vec<Detection>, Error> {
        let maps = cpi.maps()?; // angle × velocity × range, as power over the noise
        let cells = maps.values.iter().enumerate();
        let (mut index, power) = cells.max_by(|a, b| a.1.total_cmp(b.1)).unwrap_or((0, &0.0));
        let [range_m, velocity_mps, angle_deg] = [2, 1, 0].map(|axis| {
            let values = &maps.axes[axis].values;
            let place = index % values.len();
            index /= values.len();
            values[place]
        });
        let sinr_db = 10.0 * power.log10();
        let found = Detection::new(range_m, angle_deg, velocity_mps, sinr_db.into());
        Ok(if sinr_db > self.threshold_db { vec![found] } else { Vec::new() })
    }
}

fn main() -> Result<(), Error> {
    let config: Config = include_str!("../../configs/noise-jammers.toml").parse()?;
    let mut tracks = Vec::new();
    Pipeline::simulate(&config, 0.1).detector(Strongest { threshold_db: 15.0 }).run(|cpi| {
        tracks = cpi.tracks().to_vec();
        ControlFlow::Continue(())
    })?;
    for track in &tracks {
        let (range_m, velocity_mps) = (track.range_m, track.velocity_mps);
        println!(
            "track {}: {range_m:.0} m, {velocity_mps:.0} m/s, {:.0} dB",
            track.track, track.sinr_db
        );
    }
    assert!(
        matches!(&tracks[..], [only] if (only.range_m - 12e3).abs() < 75.0),
        "the target is at 12 km"
    );
    Ok(())
}
