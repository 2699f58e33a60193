//! A guidance model in ONNX, checked when it is loaded and run by tract.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;

use crc::{CRC_32_ISO_HDLC, Crc};
use tract_onnx::pb::ModelProto;
use tract_onnx::prelude::*;

use super::features::{NEIGHBOURS, Observation, PER_EDGE, Version};
use super::{Policy, kernels};

/// The models inside the program, by the names that a profile gives them.
pub(crate) const BUILT_IN: [(&str, &[u8]); 2] = [
    ("default", include_bytes!("../../../../../models/default.onnx")),
    ("paper", include_bytes!("../../../../../models/paper.onnx")),
];

/// A file ends with a metadata entry whose value, in hexadecimal, is the checksum of all before it.
const CHECKSUM: Crc<u32> = Crc::<u32>::new(&CRC_32_ISO_HDLC);
const CHECKSUM_DIGITS: usize = 8;

#[derive(Debug, PartialEq, Eq, thiserror::Error)]
pub(crate) enum ModelError {
    #[error("not an ONNX model, or one that is cut short or damaged")]
    Unreadable,
    #[error("not a guidance model: it has no grand.features entry; make one with grand-train")]
    Foreign,
    #[error(
        "the model takes features of version {0:?}, but this release computes versions 1 and 2"
    )]
    Version(String),
    #[error("the model's checksum is wrong, so it was damaged or edited after its export")]
    Checksum,
    #[error("the model does not fit the features: {0}")]
    Mismatch(String),
}

/// A model made ready for one number of regions.
#[derive(Clone)]
pub(crate) struct Model {
    plan: Arc<TypedRunnableModel>,
    onnx: Arc<[u8]>,
    pub version: Version,
}

impl Model {
    /// Everything that can be checked without a floor.
    pub(crate) fn check(bytes: &[u8]) -> Result<(ModelProto, Version), ModelError> {
        let proto =
            onnx().proto_model_for_read(&mut &*bytes).map_err(|_| ModelError::Unreadable)?;
        let entry = proto.metadata_props.iter().find(|entry| entry.key == "grand.features");
        let absence =
            if proto.graph.is_some() { ModelError::Foreign } else { ModelError::Unreadable };
        let named = &entry.ok_or(absence)?.value;
        let version =
            Version::ALL.into_iter().find(|&version| *named == (version as u32).to_string());
        let version =
            version.ok_or_else(|| ModelError::Version(named.chars().take(20).collect()))?;
        let (body, digits) = bytes.split_at(bytes.len().saturating_sub(CHECKSUM_DIGITS));
        let intact = format!("{:08x}", CHECKSUM.checksum(body)).as_bytes() == digits;
        intact.then_some((proto, version)).ok_or(ModelError::Checksum)
    }

    pub(crate) fn new(bytes: &[u8], regions: usize) -> Result<Self, ModelError> {
        let (proto, version) = Self::check(bytes)?;
        let prepare = || -> TractResult<Self> {
            let blank = Observation::blank(version, regions);
            let mut graph = onnx().with_ignore_output_shapes(true).model_for_proto_model(&proto)?;
            let inputs = tensors(&blank)?;
            if graph.inputs.len() != inputs.len() {
                return Err(TractError::msg(format!(
                    "it has {} inputs, not {}",
                    graph.inputs.len(),
                    inputs.len()
                )));
            }
            for (nth, input) in inputs.iter().enumerate() {
                graph.set_input_fact(
                    nth,
                    InferenceFact::dt_shape(input.datum_type(), input.shape()),
                )?;
            }
            let mut graph = graph.into_optimized()?;
            kernels::substitute(&mut graph)?;
            let model = Self { plan: graph.into_runnable()?, onnx: bytes.into(), version };
            model.run(&blank, &mut vec![0.0; regions + 1])?;
            Ok(model)
        };
        match catch_unwind(AssertUnwindSafe(prepare)) {
            Ok(model) => model.map_err(|error| {
                ModelError::Mismatch(format!("{error:#}").escape_debug().take(300).collect())
            }),
            Err(_) => Err(ModelError::Mismatch("it cannot be run".to_owned())),
        }
    }

    /// The file that it came from.
    pub(crate) fn onnx(&self) -> &[u8] {
        &self.onnx
    }

    pub(crate) fn run(
        &self,
        observation: &Observation,
        concentrations: &mut [f32],
    ) -> TractResult<()> {
        let outputs = self.plan.run(tensors(observation)?)?;
        match outputs.first().map(|output| output.to_plain_array_view::<f32>()).transpose()? {
            Some(output) if output.len() == concentrations.len() => {
                for (to, &from) in concentrations.iter_mut().zip(output) {
                    *to = from;
                }
                Ok(())
            }
            _ => Err(TractError::msg("its output is not one number for each region and one more")),
        }
    }
}

impl Policy for Model {
    fn act(&mut self, observation: &Observation, shares: &mut [f32]) -> bool {
        // The Dirichlet mean is in proportion to the concentrations.
        self.run(observation, shares).is_ok()
    }
}

fn tensors(observation: &Observation) -> TractResult<TVec<TValue>> {
    let Observation { regions, neighbours, edges, mask } = observation;
    let count = mask.len();
    Ok(tvec![
        Tensor::from_shape(&[count, regions.len() / count], regions)?.into(),
        Tensor::from_shape(&[count, NEIGHBOURS], neighbours.as_flattened())?.into(),
        Tensor::from_shape(&[count, NEIGHBOURS, PER_EDGE], edges.as_flattened().as_flattened())?
            .into(),
        Tensor::from_shape(&[count, NEIGHBOURS], mask.as_flattened())?.into(),
    ])
}
