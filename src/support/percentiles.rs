//! How a set of figures is spread.

use schemars::JsonSchema;
use serde::Serialize;

/// Each percentile is the least figure that so many in a hundred do not exceed.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, JsonSchema)]
pub(crate) struct Percentiles {
    pub mean: f64,
    pub p50: f64,
    pub p95: f64,
    pub p99: f64,
    pub max: f64,
}

impl Percentiles {
    pub(crate) fn of(mut figures: Vec<f64>) -> Option<Self> {
        figures.sort_unstable_by(f64::total_cmp);
        let max = *figures.last()?;
        let percentile = |percent: usize| figures[(figures.len() * percent).div_ceil(100) - 1];
        let mean = figures.iter().sum::<f64>() / figures.len() as f64;
        Some(Self {
            mean: (mean * 100.0).round() / 100.0,
            p50: percentile(50),
            p95: percentile(95),
            p99: percentile(99),
            max,
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn percentiles_are_figures_that_occurred() {
        let spread = Percentiles::of((1..=200).rev().map(f64::from).collect()).unwrap();
        assert_eq!(
            spread,
            Percentiles { mean: 100.5, p50: 100.0, p95: 190.0, p99: 198.0, max: 200.0 }
        );
        assert_eq!(Percentiles::of(vec![7.0]).unwrap().p50, 7.0);
        assert_eq!(Percentiles::of(Vec::new()), None);
    }
}
