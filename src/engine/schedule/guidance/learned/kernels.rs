//! The few operators in which a network spends most of its time, compiled here with optimisation.
//!
//! `tract-core` is built without it, which saves a third of a first build. Its matrix products
//! are in `tract-linalg` and stay quick, but its own loops over a whole tensor would not.

use tract_onnx::tract_core::broadcast::multi_broadcast;
use tract_onnx::tract_core::internal::tract_ndarray::{ArrayView3, Axis};
use tract_onnx::tract_core::internal::*;
use tract_onnx::tract_core::ops::array::Gather;
use tract_onnx::tract_core::ops::binary::{OptBinByScalar, TypedBinOp};
use tract_onnx::tract_core::ops::math;
use tract_onnx::tract_core::ops::nn::{Reduce, Reducer};

/// Stands in for one of tract's operators, on `f32` tensors of up to three axes.
#[derive(Clone, Debug, PartialEq, Eq)]
struct Kernel {
    operator: Operator,
    output_shape: TVec<usize>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Operator {
    Add,
    Multiply,
    /// Of the slices along the first axis that the second input lists.
    Gather,
    /// Along this axis.
    Sum(usize),
    Mean(usize),
}

/// Puts a kernel in the place of every operator of `graph` that has one.
pub(super) fn substitute(graph: &mut TypedModel) -> TractResult<()> {
    for id in 0..graph.nodes().len() {
        let input_type = graph.node_input_facts(id)?.first().map(|fact| fact.datum_type);
        if input_type == Some(DatumType::F32)
            && let Some(kernel) = Kernel::of(graph.node(id))
        {
            graph.node_mut(id).op = Box::new(kernel);
        }
    }
    Ok(())
}

impl Kernel {
    fn of(node: &TypedNode) -> Option<Self> {
        let output = &node.outputs.first()?.fact;
        if output.datum_type != DatumType::F32 || output.rank() > 3 {
            return None;
        }
        Some(Self {
            operator: Operator::of(node)?,
            output_shape: output.shape.as_concrete()?.into(),
        })
    }
}

impl Operator {
    fn of(node: &TypedNode) -> Option<Self> {
        if let Some(Gather { axis, .. }) = node.op_as() {
            return (*axis == 0).then_some(Self::Gather);
        }
        if let Some(Reduce { axes, reducer }) = node.op_as() {
            return match (reducer, &axes[..]) {
                (Reducer::Sum, &[axis]) => Some(Self::Sum(axis)),
                (Reducer::Mean, &[axis]) => Some(Self::Mean(axis)),
                _ => None,
            };
        }
        let general = node.op_as::<TypedBinOp>().map(|op| &*op.0);
        let by_scalar = node.op_as::<OptBinByScalar>().map(|op| &*op.binop);
        let operator = general.or(by_scalar)?;
        if operator.is::<math::Add>() {
            return Some(Self::Add);
        }
        operator.is::<math::Mul>().then_some(Self::Multiply)
    }
}

impl Op for Kernel {
    fn name(&self) -> StaticName {
        format!("{:?}", self.operator).into()
    }

    op_as_typed_op!();
}

impl TypedOp for Kernel {
    fn output_facts(&self, _: &[&TypedFact]) -> TractResult<TVec<TypedFact>> {
        Ok(tvec![f32::fact(&self.output_shape)])
    }

    as_op!();
}

impl EvalOp for Kernel {
    op_out_of_plan!();

    fn eval(&self, _: &EvalContext, inputs: TVec<TValue>) -> TractResult<TVec<TValue>> {
        let values: Vec<f32> = match self.operator {
            Operator::Add => combine(&inputs[0], &inputs[1], |a, b| a + b)?,
            Operator::Multiply => combine(&inputs[0], &inputs[1], |a, b| a * b)?,
            Operator::Gather => gather(&inputs[0], &inputs[1])?,
            Operator::Sum(axis) => sum(&inputs[0], axis)?,
            Operator::Mean(axis) => {
                let share = 1.0 / inputs[0].shape()[axis] as f32;
                sum(&inputs[0], axis)?.into_iter().map(|total| total * share).collect()
            }
        };
        Ok(tvec![Tensor::from_shape(&self.output_shape, &values)?.into_tvalue()])
    }
}

/// With three axes exactly, as loops over a known number of them are several times quicker.
fn view(tensor: &Tensor) -> TractResult<ArrayView3<'_, f32>> {
    let mut view = tensor.to_plain_array_view::<f32>()?;
    for _ in view.ndim()..3 {
        view.insert_axis_inplace(Axis(0));
    }
    Ok(view.into_dimensionality()?)
}

fn sum(tensor: &Tensor, axis: usize) -> TractResult<Vec<f32>> {
    let totals = view(tensor)?.sum_axis(Axis(axis + 3 - tensor.rank()));
    Ok(totals.iter().copied().collect())
}

/// Element by element, where an axis of length one is repeated to fit the other tensor's.
fn combine(a: &Tensor, b: &Tensor, operator: impl Fn(f32, f32) -> f32) -> TractResult<Vec<f32>> {
    let (a, b) = (view(a)?, view(b)?);
    let shape = multi_broadcast(&[a.shape(), b.shape()])?;
    let shape = [shape[0], shape[1], shape[2]];
    let a = a.broadcast(shape).context("the shapes do not fit")?;
    let b = b.broadcast(shape).context("the shapes do not fit")?;
    let mut values = Vec::with_capacity(a.len());
    for (a, b) in a.rows().into_iter().zip(b.rows()) {
        // A row that is no slice is one value repeated.
        match (a.as_slice(), b.as_slice()) {
            (Some(a), Some(b)) => values.extend(a.iter().zip(b).map(|(&a, &b)| operator(a, b))),
            (Some(a), None) => values.extend(a.iter().map(|&a| operator(a, b[0]))),
            (None, _) => values.extend(b.iter().map(|&b| operator(a[0], b))),
        }
    }
    Ok(values)
}

fn gather(tensor: &Tensor, indices: &Tensor) -> TractResult<Vec<f32>> {
    let all = tensor.to_plain_array_view::<f32>()?.to_slice().context("not contiguous")?;
    let count = tensor.shape()[0] as i64;
    let width: usize = tensor.shape()[1..].iter().product();
    let mut values = Vec::with_capacity(indices.len() * width);
    for &index in indices.to_plain_array_view::<i64>()? {
        ensure!((-count..count).contains(&index), "index {index} is out of range");
        // A negative index counts from the end.
        let start = index.rem_euclid(count) as usize * width;
        values.extend_from_slice(&all[start..start + width]);
    }
    Ok(values)
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Weighs the rows of each block, shifts its columns, sums the rows, and averages some blocks.
    fn attention() -> TractResult<TypedModel> {
        let mut graph = TypedModel::default();
        let values = graph.add_source("values", f32::fact([5, 3, 7]))?;
        let weights = graph.add_source("weights", f32::fact([5, 3, 1]))?;
        let shifts = graph.add_source("shifts", f32::fact([5, 1, 7]))?;
        let weighed = graph.wire_node("weighed", math::mul(), &[weights, values])?;
        let shifted = graph.wire_node("shifted", math::add(), &[weighed[0], shifts])?;
        let sum = graph.wire_node("sum", Reduce::new(tvec![1], Reducer::Sum), &shifted)?;
        let indices = graph.add_const("indices", tensor1(&[3i64, -1, 0]))?;
        let some = graph.wire_node("some", Gather::new(0), &[sum[0], indices])?;
        graph.wire_node("mean", Reduce::new(tvec![0], Reducer::Mean), &some)?;
        graph.auto_outputs()?;
        graph.into_optimized()
    }

    #[test]
    fn the_kernels_agree_with_the_operators_that_they_stand_in_for() {
        let tensor = |shape: [usize; 3]| {
            let values: Vec<f32> =
                (0..shape.iter().product()).map(|nth: usize| (nth as f32).tan()).collect();
            Tensor::from_shape(&shape, &values).unwrap().into_tvalue()
        };
        let inputs = tvec![tensor([5, 3, 7]), tensor([5, 3, 1]), tensor([5, 1, 7])];
        let run = |graph: TypedModel| graph.into_runnable().unwrap().run(inputs.clone()).unwrap();

        let mut graph = attention().unwrap();
        substitute(&mut graph).unwrap();
        let kernels = graph.nodes().iter().filter_map(|node| node.op_as::<Kernel>());
        let names: Vec<_> = kernels.map(|kernel| kernel.name()).collect();
        assert_eq!(names, ["Multiply", "Add", "Sum(1)", "Gather", "Mean(0)"]);
        run(graph)[0].close_enough(&run(attention().unwrap())[0], Approximation::Close).unwrap();
    }
}
