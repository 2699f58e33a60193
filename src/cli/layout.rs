//! `grand layout`: checks a site's layout before any robot moves.

use std::io::Write;
use std::path::PathBuf;
use std::process::ExitCode;
use std::sync::Arc;

use serde::Serialize;

use super::CommandError;
use super::output::{OutputFile, Summary};
use super::site::{load_profile, title_of};
use crate::model::Gate;
use crate::model::GateKind;
use crate::model::floor::Floor;
use crate::model::floor::network::{Network, NetworkError};
use crate::model::layout::Station;
use crate::service::console::draw_layout;
use crate::site::layouts::{LayoutFile, LayoutFormat, Review, to_lif};
use crate::site::{Places, gates_of};
use crate::support::input::{InputError, quoted, some_of};

#[derive(clap::Args)]
pub(super) struct Args {
    /// LIF, an openTCS plant model, an Open-RMF building or nav graph, a Nav2 route graph, or a ROS map's YAML
    file: PathBuf,
    /// A site profile, for its vehicles
    #[arg(long, value_name = "SITE.toml")]
    config: Option<PathBuf>,
    /// Draws the layout
    #[arg(long, value_name = "FILE")]
    svg: Option<PathBuf>,
    /// Writes the layout as LIF
    #[arg(long, value_name = "FILE.json")]
    output: Option<PathBuf>,
    /// Prints one JSON object in place of the summary
    #[arg(long)]
    json: bool,
}

#[derive(Serialize)]
struct LayoutJson {
    format: LayoutFormat,
    levels: usize,
    nodes: usize,
    edges: usize,
    /// Chargers are not counted.
    stations: usize,
    chargers: usize,
    parking: usize,
    blocks: usize,
    /// Their names.
    doors: Vec<String>,
    lifts: Vec<String>,
    #[serde(flatten)]
    review: Review,
    warnings: Vec<String>,
}

pub(super) fn run(args: Args) -> Result<ExitCode, CommandError> {
    let profile = load_profile(args.config.as_deref(), Some(&args.file))?;
    let LayoutFile { format, layout, mut warnings } = profile.read_layout(&args.file)?;
    let layout = Arc::new(layout);
    let vehicles = profile.vehicles();
    let floor = match Network::new(layout.clone(), &vehicles) {
        Ok(network) => Some(Floor::of_network(network)),
        Err(NetworkError::NoCircuit) => None,
        Err(error) => return Err(InputError::new(&args.file, None, error.to_string()).into()),
    };
    if let (Some(floor), Some(config)) = (&floor, &args.config) {
        Places::new(&profile.places, floor).map_err(|invalid| invalid.in_file(config))?;
        gates_of(&profile.gates, floor).map_err(|invalid| invalid.in_file(config))?;
    }
    let review = Review::new(&layout, floor.as_ref(), &vehicles, &mut warnings);
    if let Some(path) = &args.svg {
        let network = floor.as_ref().and_then(Floor::network).map(|network| &**network);
        let svg = draw_layout(&layout, network, &review.single_track);
        OutputFile::create(path)?.write(|file| file.write_all(svg.as_bytes()))?;
    }
    if let Some(path) = &args.output {
        let lif = to_lif(&layout, &title_of(Some(&args.file)), jiff::Timestamp::now());
        OutputFile::create(path)?.write(|file| writeln!(file, "{lif:#}"))?;
    }
    let unusable =
        floor.is_none().then(|| format!("No fleet can run on it, as {}", NetworkError::NoCircuit));
    let is_for_work =
        |station: &&Station| !station.nodes.iter().all(|&node| layout.node(node).is_charger);
    let gates = Gate::all_of(&layout);
    let names = |kind| {
        gates.iter().filter(|gate| gate.kind == kind).map(|gate| gate.name.clone()).collect()
    };
    let json = LayoutJson {
        format,
        levels: layout.levels.len(),
        nodes: layout.nodes.len(),
        edges: layout.edges.len(),
        stations: layout.stations.iter().filter(is_for_work).count(),
        chargers: layout.nodes.iter().filter(|node| node.is_charger).count(),
        parking: layout.nodes.iter().filter(|node| node.is_parking).count(),
        blocks: layout.blocks.len(),
        doors: names(GateKind::Door),
        lifts: names(GateKind::Lift),
        review,
        warnings: unusable.into_iter().chain(warnings.lines()).collect(),
    };
    json.summary().print(args.json.then_some(&json))?;
    Ok(ExitCode::SUCCESS)
}

impl LayoutJson {
    fn summary(&self) -> Summary {
        let Self { levels, nodes, edges, stations, chargers, parking, blocks, review, .. } = self;
        let mut summary = Summary::default();
        summary
            .line("format", self.format.name())
            .line("levels", levels)
            .line("nodes", format!("{nodes}, of which {} are usable", review.usable_nodes))
            .line(
                "edges",
                format!(
                    "{edges}, counting each direction; {} crossings, {blocks} blocks",
                    review.crossings
                ),
            )
            .line("stations", stations)
            .line("chargers", chargers)
            .line(
                "parking",
                format!("{parking} marked; robots can wait on {} nodes", review.places_to_wait),
            );
        for (label, names) in [("doors", &self.doors), ("lifts", &self.lifts)] {
            if !names.is_empty() {
                summary.line(label, some_of(names.iter()));
            }
        }
        for (name, counts) in &review.vehicle_types {
            summary.line(
                "vehicle type",
                format!("{}: {} nodes, {} edges", quoted(name), counts.nodes, counts.edges),
            );
        }
        for vehicle in &review.vehicles {
            let stations = match &vehicle.unreachable_stations[..] {
                [] => "every station".to_owned(),
                ids => format!("not the stations {}", some_of(ids.iter())),
            };
            summary.line(
                "vehicle",
                format!(
                    "{} reaches {} nodes, and {stations}",
                    quoted(&vehicle.name),
                    vehicle.usable_nodes
                ),
            );
        }
        if !review.single_track.is_empty() {
            summary.line("no passing", format!("on {}", some_of(review.single_track.iter())));
        }
        if !self.warnings.is_empty() {
            summary.section(
                "Warnings",
                &String::from_iter(self.warnings.iter().map(|line| format!("- {line}\n"))),
            );
        }
        summary
    }
}
