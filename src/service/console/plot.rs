//! Draws throughput against the size of the fleet, as SVG.

const COLOURS: [&str; 4] = ["#0072b2", "#d55e00", "#009e73", "#cc79a7"];
/// The edges of the plot, in a picture of 720 by 440.
const LEFT: f64 = 64.0;
const RIGHT: f64 = 696.0;
const TOP: f64 = 48.0;
const BOTTOM: f64 = 384.0;

pub(crate) struct Curve {
    /// A plain word, which needs no escaping.
    pub name: String,
    /// Robots, throughput, and the standard deviation of that.
    pub points: Vec<(usize, f64, f64)>,
}

/// Round values from 0 to just past `most`.
fn marks(most: f64, least_step: f64) -> Vec<f64> {
    let rough = (most / 8.0).max(least_step);
    let unit = 10_f64.powf(rough.log10().floor());
    let step =
        [1.0, 2.0, 5.0].into_iter().find(|times| times * unit >= rough).unwrap_or(10.0) * unit;
    (0..=(most / step) as u32 + 1).map(|nth| (f64::from(nth) * step * 1e6).round() / 1e6).collect()
}

/// `unit` is that of the throughput, in plain words.
pub(crate) fn plot(curves: &[Curve], unit: &str) -> String {
    let points = || curves.iter().flat_map(|curve| &curve.points);
    let across = marks(points().map(|point| point.0 as f64).fold(0.0, f64::max), 1.0);
    let up = marks(points().map(|point| point.1 + point.2).fold(0.0, f64::max), 0.001);
    let x = |robots: f64| LEFT + (RIGHT - LEFT) * robots / across[across.len() - 1];
    let y = |rate: f64| BOTTOM - (BOTTOM - TOP) * rate / up[up.len() - 1];
    let mut parts = vec![
        r#"<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 720 440" font-family="sans-serif" font-size="13">"#.to_owned(),
        r#"<rect width="720" height="440" fill="white"/>"#.to_owned(),
        r#"<text x="380" y="426" text-anchor="middle">robots</text>"#.to_owned(),
        format!(r#"<text transform="translate(18 216) rotate(-90)" text-anchor="middle">{unit}</text>"#),
    ];
    parts.extend(up.iter().map(|&mark| {
        let x = LEFT - 8.0;
let y = y(mark);
        format!(r##"<path d="M{LEFT} {y:.1}H{RIGHT}" stroke="#ddd"/><text x="{x}" y="{y:.1}" dy="4" text-anchor="end">{mark}</text>"##)
    }));
    parts.extend(across.iter().map(|&mark| {
        format!(r#"<text x="{:.1}" y="404" text-anchor="middle">{mark}</text>"#, x(mark))
    }));
    for ((Curve { name, points }, colour), nth) in curves.iter().zip(COLOURS).zip(0..) {
        let line: String = points
            .iter()
            .map(|point| format!("{:.1},{:.1} ", x(point.0 as f64), y(point.1)))
            .collect();
        parts.push(format!(
            r#"<polyline points="{line}" fill="none" stroke="{colour}" stroke-width="2"/>"#
        ));
        parts.push(format!(
            r#"<text x="{}" y="28" fill="{colour}" font-weight="bold">● {name}</text>"#,
            64 + 110 * nth
        ));
        parts.extend(points.iter().map(|&(robots, rate, spread)| {
            let x = x(robots as f64);
let low = y(rate - spread);
let middle = y(rate);
let high = y(rate + spread);
            format!(r#"<path d="M{x:.1} {low:.1}V{high:.1}" stroke="{colour}"/><circle cx="{x:.1}" cy="{middle:.1}" r="3.5" fill="{colour}"/>"#)
        }));
    }
    parts.join("\n") + "\n</svg>\n"
}
