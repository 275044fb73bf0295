// The types with which Flow's CPR asks its factory for a pressure stage.
#pragma once

#include <dune/istl/bcrsmatrix.hh>
#include <dune/istl/bvector.hh>
#include <dune/istl/operators.hh>
#include <dune/istl/owneroverlapcopy.hh>
#include <dune/istl/paamg/pinfo.hh>
#include <dune/istl/schwarz.hh>
#include <opm/simulators/linalg/matrixblock.hh>
#if FLOW_VERSION >= 202410
#include <opm/simulators/linalg/WellOperators.hpp>
#endif

namespace gmsflow::opm {

using Matrix = Dune::BCRSMatrix<Opm::MatrixBlock<double, 1, 1>>;
using Vector = Dune::BlockVector<Dune::FieldVector<double, 1>>;
using Ranks = Dune::OwnerOverlapCopyCommunication<int, int>;

using SerialOperator = Dune::MatrixAdapter<Matrix, Vector, Vector>;
#if FLOW_VERSION >= 202410
using ParallelOperator = Opm::GhostLastMatrixAdapter<Matrix, Vector, Vector, Ranks>;
#else
using ParallelOperator = Dune::OverlappingSchwarzOperator<Matrix, Vector, Vector, Ranks>;
#endif

} // namespace gmsflow::opm
