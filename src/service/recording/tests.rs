use super::replay::Blocks;
use super::*;

fn read(file: &[u8]) -> (Header, Vec<Input>) {
    let mut blocks = Blocks::open(file).unwrap();
    (
        blocks.header().unwrap().0,
        std::iter::from_fn(|| blocks.next_inputs(0).ok()).flatten().collect(),
    )
}

#[test]
fn a_recording_of_version_1_opens_whole() {
    let (header, inputs) = read(include_bytes!("../../../tests/samples/recording-v1.bin"));
    assert_eq!(header.site(None).unwrap().capacity.robots, 18);
    assert_eq!(inputs.iter().filter(|input| matches!(input, Input::Began { .. })).count(), 15);
    assert!(matches!(inputs.last(), Some(Input::Ended { .. })));
}

#[test]
fn a_recording_of_version_2_opens_whole() {
    let (header, inputs) = read(include_bytes!("../../../tests/samples/recording-v2.bin"));
    assert_eq!(header.site(None).unwrap().capacity.robots, 19);
    assert!(inputs.iter().filter(|input| matches!(input, Input::Began { .. })).count() >= 15);
    assert!(matches!(inputs.last(), Some(Input::Ended { .. })));
}
