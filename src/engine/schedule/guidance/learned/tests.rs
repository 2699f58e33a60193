use super::features::{Observation, TrafficFeatures, Version};
use super::model::ModelError;
use super::*;
use crate::engine::schedule::Ageing;
use crate::engine::schedule::SchedulerInput;
use crate::engine::schedule::SchedulerSettings;
use crate::engine::schedule::guidance::Guidance;
use crate::engine::schedule::market::Market;
use crate::model::Capacity;
use crate::model::floor::Cell;
use crate::model::{Pacing, RobotId, Slot, Snapshot};
use crate::support::id::Table;

const SAMPLE: &[u8] = include_bytes!("../../../../../tests/samples/model-v1.onnx");
const SAMPLE_V2: &[u8] = include_bytes!("../../../../../tests/samples/model-v2.onnx");

/// Gives every region one share, and work a share of 1.
struct Fixed(f32);

impl Policy for Fixed {
    fn act(&mut self, _: &Observation, shares: &mut [f32]) -> bool {
        shares.fill(self.0);
        shares[shares.len() - 1] = 1.0;
        true
    }
}

struct Late;

impl Allowance for Late {
    fn in_time(&mut self) -> bool {
        false
    }

    fn another_round(&mut self) -> bool {
        false
    }
}

/// An aisle with a free robot at one end, a free task at the other, and a second robot between.
fn with_situation<T>(
    second_is_working: bool,
    look: impl FnOnce(&SchedulerInput<'_>, Capacity) -> T,
) -> T {
    let atlas = Atlas::draw(&".".repeat(24));
    let (mut snapshot, capacity) = Snapshot::of(
        &atlas.floor,
        &[Cell(0), Cell(1)],
        &[&[Cell(22), Cell(3)], &[Cell(21), Cell(10)]],
    );
    if second_is_working {
        snapshot.robots[RobotId(1)].as_mut().unwrap().task = Some(Slot(1));
        let task = snapshot.tasks[Slot(1)].as_mut().unwrap();
        task.robot = Some(RobotId(1));
        task.committed = 1;
    }
    let mut market = Market::new(
        &SchedulerSettings::default(),
        &atlas,
        (capacity, Pacing::Lockstep),
        Ageing::new(1800.0, true),
    );
    let mut errands = crate::engine::schedule::Errands::none(&atlas, capacity.robots);
    errands.assign_roles(&atlas, &snapshot);
    market.gather(&atlas, &snapshot, &errands, usize::MAX, usize::MAX);
    market.group_by_region();
    look(&SchedulerInput { atlas: &atlas, snapshot: &snapshot, market: &market }, capacity)
}

/// How many robots are wanted at the far end, and whether the guidance fell back.
fn sent_far(share: f32, busy: bool, allowance: &mut dyn Allowance) -> (f32, bool) {
    with_situation(busy, |input, capacity| {
        let atlas = input.atlas;
        let mut learned = Reaches::new(
            Box::new(Fixed(share)),
            TrafficFeatures::new(atlas, 2, true, false),
            atlas,
            capacity,
        );
        let mut shares = Table::filled(atlas.regions.count(), 0.0);
        learned.guide(input, allowance, &mut shares);
        (shares[atlas.regions.of(Cell(22))], learned.fell_back())
    })
}

#[test]
fn a_large_share_keeps_a_robot_from_a_far_task_but_only_while_the_fleet_is_busy() {
    assert_eq!(sent_far(0.1, true, &mut 0), (1.0, false));
    assert_eq!(sent_far(1.0, true, &mut 0), (0.0, false));
    assert_eq!(sent_far(1.0, false, &mut 0), (2.0, false));
}

#[test]
fn an_output_that_is_late_or_not_finite_gives_way_to_the_heuristic() {
    assert_eq!(sent_far(1.0, true, &mut Late), (1.0, true));
    for share in [f32::NAN, f32::INFINITY, -1.0] {
        assert_eq!(sent_far(share, true, &mut 0), (1.0, true));
    }
}

#[test]
fn features_count_what_is_in_each_region_and_between_them() {
    let seen = with_situation(true, |input, _| {
        TrafficFeatures::new(input.atlas, 2, true, false).observe(input).clone()
    });
    // The seeds are at columns 2, 6, 10, 14, 18 and 22, so the first region has five cells and the
    // last three.
    let rows = Vec::from_iter(seen.regions.chunks(Version::Reaches.per_region()));
    assert_eq!(rows[0][..7], [0.4, 0.2, 0.0, 0.0, 0.6, 0.0, 0.2]);
    assert_eq!(rows[2][..7], [0.0, 0.0, 0.25, 0.0, 1.0, 0.25, 0.0]);
    assert_eq!(rows[5][2..4], [1.0 / 3.0; 2]);
    assert_eq!(
        (seen.neighbours[0][5], seen.edges[0][5]),
        (5, [20.0 / 32.0, 1.0 / 21.0, 1.0 / 3.0, 0.0])
    );
    assert_eq!(seen.mask[0].iter().sum::<f32>(), 6.0);
}

#[test]
fn the_built_in_models_and_one_of_each_version_run_on_any_number_of_regions() {
    for bytes in BUILT_IN.map(|(_, bytes)| bytes).into_iter().chain([SAMPLE, SAMPLE_V2]) {
        assert!(bytes.len() < 1_000_000);
        for regions in [1, 13] {
            let mut shares = vec![0.0; regions + 1];
            let mut model = Model::new(bytes, regions).unwrap();
            assert!(model.act(&Observation::blank(model.version, regions), &mut shares));
            assert!(shares.iter().all(|share| share.is_finite() && *share > 0.0));
        }
    }
}

#[test]
fn a_damaged_or_mismatched_model_is_refused() {
    let find = |text: &[u8]| SAMPLE.windows(text.len()).position(|window| window == text).unwrap();
    let refusal = |at: usize, byte: u8| {
        let mut bytes = SAMPLE.to_vec();
        bytes[at] = byte;
        Model::check(&bytes).err()
    };
    assert_eq!(refusal(find(b"grand.features") + 16, b'7'), Some(ModelError::Version("7".into())));
    assert_eq!(refusal(find(b"grand.features"), b'b'), Some(ModelError::Foreign));
    assert_eq!(Model::check(&SAMPLE[..SAMPLE.len() / 2]).err(), Some(ModelError::Unreadable));
    assert!((0..SAMPLE.len()).step_by(61).all(|at| refusal(at, !SAMPLE[at]).is_some()));
}
