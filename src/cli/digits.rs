//! Numbers with as many digits as they are known to.

/// `value` to about a hundredth of its `resolution`, with no minus sign on zero.
pub(super) fn to_suit(value: f64, resolution: f64) -> String {
    let places = (2.0 - resolution.log10().round()).clamp(0.0, 9.0);
    let scale = 10_f64.powf(places);
    format!("{:.*}", places as usize, (value * scale).round() / scale + 0.0)
}

/// A frequency with its SI prefix, to six figures.
pub(super) fn with_prefix(value: f64, unit: &str) -> String {
    let (scale, prefix) = [(1e9, "G"), (1e6, "M"), (1e3, "k")]
        .into_iter()
        .find(|step| value.abs() >= step.0)
        .unwrap_or((1.0, ""));
    format!("{} {prefix}{unit}", (value / scale * 1e5).round() / 1e5)
}

/// Rounds to four figures.
pub(super) fn short(value: f64) -> f64 {
    format!("{value:.3e}").parse().unwrap_or(value) + 0.0
}

pub(super) fn length(metres: f64) -> String {
    if metres < 1e4 {
        format!("{} m", short(metres))
    } else {
        format!("{} km", short(metres / 1e3))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_digits_follow_the_resolution() {
        for (value, resolution, expected) in [
            (312_345.678, 1500.0, "312346"),
            (12_000.4, 150.0, "12000"),
            (25.04, 18.7, "25.0"),
            (5.791_234, 0.009, "5.7912"),
            (0.031_25, 0.001, "0.03125"),
            (-0.004, 4.8, "0.0"),
        ] {
            assert_eq!(to_suit(value, resolution), expected);
        }
    }
}
