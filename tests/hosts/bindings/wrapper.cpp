// Every member of gmsflow.hpp, on a chain of resistances whose answers are known by hand.
#include <gmsflow.hpp>

#include "../processes/host.h"

#include <algorithm>
#include <cmath>
#include <cstring>

using namespace gmsflow;
using Vector = std::vector<double>;

static_assert(!std::is_copy_constructible_v<Solver> && std::is_nothrow_move_assignable_v<Solver>);
static_assert(!std::is_convertible_v<std::vector<float> &, Values>);
static_assert(!std::is_convertible_v<std::vector<int> &, Indices>);
static_assert(!std::is_convertible_v<const Vector &, Span<double>>);

namespace {

bool close(const Vector &got, const Vector &expected) {
    return std::equal(got.begin(), got.end(), expected.begin(), expected.end(),
                      [](double a, double b) { return std::abs(a - b) < 1e-7; });
}

template <class Call> bool throws(std::int32_t status, const char *cause, Call call) {
    try {
        call();
    } catch (const Error &error) {
        return error.status() == status && std::strstr(error.what(), cause);
    }
    return false;
}

/// Four cells in a row, joined to each other and to the outside by five unit resistances.
Model chain() {
    const std::array<Index, 5> from{-1, 0, 1, 2, 3};
    const Index to[] = {0, 1, 2, 3, -1};
    return Model::network(4, from, to, Vector(5, 1.0));
}

/// The model and the space are gone before the solver is used.
Solver chain_solver() { return Solver(Space::build(chain()), "tolerance=1e-10"); }

Vector flux_of(Solver &solver) {
    CHECK(solver.solve() == Status::converged);
    return solver.flux();
}

void forces() {
    Solver solver = chain_solver();
    CHECK(throws(GMS_ERROR_STATE, "solve", [&] { solver.flux(); }));
    solver.set_boundary(Condition::pressure, {0, 4}, {5, 0});
    CHECK(close(flux_of(solver), Vector(5, 1)) && close(solver.pressure(), {4, 3, 2, 1}));
    Vector padded(6, -1);
    solver.pressure({padded.data() + 1, 4});
    CHECK(close(padded, {-1, 4, 3, 2, 1, -1}));

    solver.set_head({0, 0, 5, 0, 0});
    solver.set_mobility(Location::faces, Vector(5, 3));
    CHECK(close(flux_of(solver), Vector(5, 6)));
    solver.set_head({});
    solver.set_mobility(Location::cells, Vector(4, 1));
    solver.set_sources({5, 0, 0, 0});
    Vector flux(5);
    solver.solve();
    solver.flux(flux);
    CHECK(close(flux, {-3, 2, 2, 2, 2}));

    solver.set_boundary(Condition::no_flow, {0, 4});
    CHECK(throws(GMS_ERROR_UNBALANCED, "", [&] { solver.solve(); }));
    solver.set_sources(Vector(4, 2));
    solver.set_accumulation(Vector(4, 1), Vector(4, 3));
    CHECK(close(flux_of(solver), Vector(5, 0)) && close(solver.pressure(), Vector(4, 5)));

    CHECK(throws(GMS_ERROR_ARGUMENT, "faces has length 2 but values has length 1", [&] {
        solver.set_boundary(Condition::inflow, {0, 4}, {1});
    }));
    CHECK(throws(GMS_ERROR_ARGUMENT, "previous", [&] { solver.set_accumulation({1, 1}, {}); }));
    CHECK(throws(GMS_ERROR_OPTION, "tolerance", [&] { solver.set_options("tolerence=1"); }));
    const Solver owner = std::move(solver);
    CHECK(close(owner.pressure(), Vector(4, 5)));
    // cppcheck-suppress accessMoved
    CHECK(throws(GMS_ERROR_ARGUMENT, "solver", [&] { solver.solve(); }));
}

void lattice_and_fixed() {
    const auto bent_chain = [](Indices position) {
        return Model::lattice({3, 2, 1}, position, {0, 1, 2}, {1, 2, 3}, {1, 1, 1});
    };
    Solver solver(Space::build(bent_chain({0, 1, 2, 5})), "tolerance=1e-10");
    solver.set_fixed({3, 0}, {1, 7});
    CHECK(close(flux_of(solver), Vector(3, 2)) && close(solver.pressure(), {7, 5, 3, 1}));
    solver.set_fixed({}, {});
    CHECK(close(solver.fixed_inflow(), {-2, 2}));
    CHECK(close(flux_of(solver), Vector(3, 0)) && solver.fixed_inflow().empty());
    CHECK(throws(GMS_ERROR_ARGUMENT, "pressure has", [&] { solver.set_fixed({0, 1}, {1}); }));
    CHECK(throws(GMS_ERROR_ARGUMENT, "position", [&] { bent_chain({0, 1, 2, 6}); }));

    // The second and third cells are the halves of a refined one.
    Solver refined(Space::build(bent_chain({0, 1, 1, 2})), "tolerance=1e-10");
    refined.set_fixed({3, 0}, {1, 7});
    CHECK(close(flux_of(refined), Vector(3, 2)) && close(refined.pressure(), {7, 5, 3, 1}));
}

void wells() {
    Solver solver = chain_solver();
    solver.set_boundary(Condition::pressure, {4}, {0});
    const Index well = solver.add_well({0}, {1});
    const auto gives = [&](double bhp, double inflow) {
        solver.solve();
        const WellResult result = solver.well_result(well);
        return close({result.bhp}, {bhp}) && close(result.inflow, {inflow});
    };
    solver.set_well(well, Condition::pressure, 5);
    CHECK(gives(5, 5.0 / (1 + 4)));
    solver.set_well_index(well, {0.25});
    solver.set_well_head(well, {3});
    solver.set_well_mobility(well, {0.25});
    CHECK(gives(5, (5.0 + 3) / (16 + 4)));
    solver.set_well_mobility(well, {});
    solver.set_well(well, Condition::inflow, 2);
    CHECK(gives(2 * (4 + 4) - 3, 2));
    CHECK(throws(GMS_ERROR_ARGUMENT, "well", [&] { solver.well_result(well + 1); }));
    CHECK(throws(GMS_ERROR_ARGUMENT, "well_index", [&] { solver.add_well({0, 1}, {1}); }));
}

/// A well of resistance 1 drives the chain, whose third face has a resistance of 2.
void gradients() {
    Solver solver = chain_solver();
    solver.set_boundary(Condition::pressure, {4}, {0});
    solver.set_well(solver.add_well({0}, {1}), Condition::inflow, 2);
    solver.set_multiplier(Location::faces, {1, 1, 0.5, 1, 1});
    solver.solve();
    CHECK(close(solver.transmissibility(), {0, 1, 0.5, 1, 1}));
    CHECK(throws(GMS_ERROR_STATE, "adjoint", [&] { solver.gradient("head"); }));
    CHECK(solver.adjoint({}, {}, {1}) == Status::converged);
    CHECK(close(solver.gradient("face_multiplier"), {0, -2, -8, -2, -2}));
    CHECK(close(solver.gradient("sources"), {5, 4, 2, 1}));
    CHECK(close(solver.gradient("mobility"), {-3, -3, -3, -3}));
    CHECK(close(solver.gradient("well_value"), {6}) && close(solver.gradient("well_index"), {-2}));
    solver.set_multiplier(Location::faces, {});
    solver.set_mobility(Location::faces, Vector(5, 1));
    solver.solve();
    solver.adjoint({0, 0, 1, 0});
    CHECK(close(solver.gradient("mobility"), {0, 0, 0, -2, -2}));
}

void spaces() {
    const Model model = chain();
    CHECK(model.count(Location::volumes) == 4 && model.faces().from[1] == 0);
    CHECK(model.faces().to == std::vector<Index>({0, 1, 2, 3, -1}));
    Space::build_with(model, {0, 0, 0, 1}).save("wrapper.space");
    const Space space = Space::load(model, "wrapper.space");
    CHECK(std::remove("wrapper.space") == 0);
    const auto blocks = space.partition();
    CHECK(space.block_count() == 2 && blocks[0] == blocks[2] && blocks[2] != blocks[3]);
    CHECK(throws(GMS_ERROR_FILE, "wrapper.space", [&] { Space::load(model, "wrapper.space"); }));
    CHECK(throws(GMS_ERROR_ARGUMENT, "to has", [] { Model::network(2, {0}, {}, {1}); }));
}

void callbacks_and_enrichment() {
    Vector perm(40 * 40);
    for (std::size_t c = 0; c < perm.size(); c++)
        perm[c] = c % 7 ? 1 : 1e3;
    const Model model = Model::cartesian({40, 40, 1}, {1, 1, 1}, perm, "scheme=nodal");

    struct Interrupt {};
    bool caught = false;
    try {
        Space::build_with(model, {}, "threads=2", [](double) -> bool { throw Interrupt{}; });
    } catch (const Interrupt &) {
        caught = true;
    }
    CHECK(caught);
    CHECK(throws(GMS_ERROR_CANCELLED, "",
                 [&] { Space::build_with(model, {}, "", [](double) { return true; }); }));
    double done = 0;
    const Space space = Space::build_with(model, {}, "block=10,10 offline=2", [&](double fraction) {
        done = fraction;
        return false;
    });
    CHECK(done == 1);

    Solver solver(space, "tolerance=none");
    solver.set_boundary(Condition::pressure, {0, 41}, {1, 0});
    const auto dimension = [&] {
        solver.solve();
        return solver.stat("dimension");
    };
    const double offline = dimension();
    solver.enrich(1);
    CHECK(dimension() > offline);
    solver.drop_online();
    CHECK(dimension() == offline && solver.block_errors().size() == 16);
    CHECK(space.offline_counts() == std::vector<Index>(25, 2));
    CHECK(solver.velocity().size() == 3 * 1600 && solver.velocity()[0] > 0);

    int warnings = 0;
    set_log(
        [&](LogLevel level, const char *) {
            warnings += level == LogLevel::warning;
            throw Interrupt{};
        },
        LogLevel::warning);
    solver.set_options("tolerance=1e-10 max_iterations=1");
    CHECK(solver.solve() == Status::not_converged && warnings == 1);
    set_log(nullptr);
    CHECK(solver.solve() == Status::not_converged && warnings == 1);
}

/// The chain's matrix, with a unit source in its first and its last cell.
void matrix() {
    const Vector values{2, -1, -1, 2, -1, -1, 2, -1, -1, 2}, rhs{1, 0, 0, 1};
    MatrixSolver solver({0, 2, 5, 8, 10}, {0, 1, 0, 1, 2, 1, 2, 3, 2, 3}, values);
    solver.set_options("tolerance=1e-10");
    Vector x(4), z(4);
    CHECK(solver.solve(rhs, x) == Status::converged && close(x, {1, 1, 1, 1}));
    CHECK(solver.stat("residual") <= 1e-10);
    CHECK(close(solver.flux(rhs, x), {1, 0, 0, 0, 0, 0, 0, 0, 0, 1}));
    solver.precondition(rhs, z);
    CHECK(z[0] + z[3] > 0);
    solver.precondition_transposed({0, 0, 0, 5}, z);
    CHECK(close(z, {1, 2, 3, 4}));
    solver.smooth({1, 0, 0, 1}, z); // Incomplete Cholesky of a chain is complete.
    CHECK(std::abs(z[1] - 1) < 1e-3);
    solver.scaling(z);
    CHECK(close(z, {1, 1, 1, 1}));
    std::vector<Index> start(5), column(static_cast<std::size_t>(solver.stat("basis_entries")));
    Vector basis(column.size());
    solver.basis(start, column, basis);
    CHECK(start[4] == static_cast<Index>(column.size()) && column[0] == 0 && basis[0] == 1);
    solver.update({4, -2, -2, 4, -2, -2, 4, -2, -2, 4});
    CHECK(solver.solve(rhs, x) == Status::converged && close(x, {0.5, 0.5, 0.5, 0.5}));
    CHECK(throws(GMS_ERROR_ARGUMENT, "rhs has length 1", [&] { solver.solve({1.0}, x); }));
    CHECK(throws(GMS_ERROR_ARGUMENT, "", [] { MatrixSolver({}, {}, {}); }));
}

} // namespace

int main() {
    CHECK(abi_version() == GMS_ABI_VERSION && std::string(version()) == PACKAGE_VERSION);
    CHECK(std::string(status_text(GMS_ERROR_FILE)) == gms_status_text(GMS_ERROR_FILE));
    forces();
    lattice_and_fixed();
    wells();
    gradients();
    matrix();
    spaces();
    callbacks_and_enrichment();
    puts("done");
}
