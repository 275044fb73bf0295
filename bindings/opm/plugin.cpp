// The preconditioner type "gmsflow", for the pressure stage of Flow's CPR. Loading this library
// adds it to Flow's factory.
#include "direct.hpp"
#include "rows.hpp"
#include <gmsflow.h>
#include <iostream>
#include <omp.h>
#include <opm/simulators/linalg/PreconditionerFactory.hpp>
#include <opm/simulators/linalg/PropertyTree.hpp>

namespace gmsflow::opm {
namespace {

// Flow answers a runtime_error with a shorter step, and stops on an invalid_argument. It writes the
// text only to its log files, so it is printed here.
template <class Error> [[noreturn]] void fail(const std::string &cause) {
    std::cerr << "gmsflow: " + cause + "\n" << std::flush;
    throw Error("gmsflow: " + cause);
}

int setting(const Opm::PropertyTree &tree, const std::string &name, int otherwise, int lowest,
            int highest) {
    const auto text = tree.get<std::string>(name, std::to_string(otherwise));
    char *end = nullptr;
    const long value = std::strtol(text.c_str(), &end, 10);
    if (text.empty() || *end != '\0' || value < lowest || value > highest)
        fail<std::invalid_argument>("\"" + name + "\" is \"" + text +
                                    "\" in the JSON file, but must be a whole number from " +
                                    std::to_string(lowest) + " to " + std::to_string(highest));
    return static_cast<int>(value);
}

// What outlives a preconditioner, since Flow makes a new one from time to time.
struct Stage {
    Stage(Rows given, CycleOptions options, MPI_Comm comm)
        : rows(std::move(given)), values(rows.column.size()), rhs(rows.own.size()), x(rhs.size()),
          cycle(cycle_create(comm, rows.pattern(), options, direct.callbacks()), cycle_free) {
        if (!cycle)
            fail<std::runtime_error>("there is no memory left");
    }

    Rows rows;
    std::vector<double> values, rhs, x;
    Direct direct;
    std::unique_ptr<Cycle, void (*)(Cycle *)> cycle;
    const Matrix *source = nullptr; // whose values the cycle has
};

// The last stage if it has these rows on every rank, and else a new one.
std::shared_ptr<Stage> stage_for(Rows rows, CycleOptions options, MPI_Comm comm) {
    static std::shared_ptr<Stage> last;
    int is_same = last && last->rows == rows;
    MPI_Allreduce(MPI_IN_PLACE, &is_same, 1, MPI_INT, MPI_LAND, comm);
    if (!is_same)
        last = std::make_shared<Stage>(std::move(rows), options, comm);
    return last;
}

class Preconditioner : public Dune::PreconditionerWithUpdate<Vector, Vector> {
  public:
    Preconditioner(const Matrix &pressure, const Opm::PropertyTree &tree, const Ranks *all)
        : matrix(pressure), ranks(all), sweeps(setting(tree, "sweeps", 5, 1, 16)),
          is_verbose(setting(tree, "verbosity", 0, 0, 100) > 0) {
        CycleOptions options = {setting(tree, "block", 0, 0, 4096),
                                setting(tree, "offline", 0, 0, 32), omp_get_max_threads(), true};
        if (!ranks && options.block == 0 && matrix.N() <= CYCLE_MAX_FACTORED)
            options.block = 1; // So small a matrix is solved exactly, as by Flow's multigrid.
        stage = stage_for(Rows(matrix, ranks), options, communicator(ranks));
        load();
    }

    void update() override { load(); }

    // Flow 2022.10 does not ask. The cycle renews what it must, so a new object would gain nothing.
    bool hasPerfectUpdate() const { return true; }

    void pre(Vector &, Vector &) override {}

    void apply(Vector &x, const Vector &rhs) override {
        if (stage->source != &matrix)
            load();
        const auto &own = stage->rows.own;
        for (std::size_t i = 0; i < own.size(); i++)
            stage->rhs[i] = rhs[own[i]][0];
        cycle_apply(stage->cycle.get(), sweeps, false, stage->rhs.data(), stage->x.data());
        for (std::size_t i = 0; i < own.size(); i++)
            x[own[i]] = stage->x[i];
        if (ranks)
            ranks->copyOwnerToAll(x, x);
    }

    void post(Vector &) override {}

    Dune::SolverCategory::Category category() const override {
        return ranks ? Dune::SolverCategory::overlapping : Dune::SolverCategory::sequential;
    }

  private:
    void load() {
        stage->source = nullptr;
        stage->rows.read(matrix, stage->values.data());
        if (cycle_update(stage->cycle.get(), stage->values.data()) != GMS_OK)
            fail<std::runtime_error>(std::string("in the pressure matrix, ") +
                                     cycle_message(stage->cycle.get()));
        stage->source = &matrix;
        if (is_verbose && cycle_has_new_space(stage->cycle.get()))
            describe();
    }

    void describe() const {
        std::string text = "gmsflow: a new space, found on " +
                           std::to_string(omp_get_max_threads()) + " threads; rows of the levels:";
        CycleLevel level;
        for (int depth = 0; cycle_describe(stage->cycle.get(), depth, &level); depth++)
            text += " " + std::to_string(level.rows);
        if (!ranks || ranks->communicator().rank() == 0)
            std::cout << text << std::endl;
    }

    const Matrix &matrix;
    const Ranks *ranks;
    int sweeps;
    bool is_verbose;
    std::shared_ptr<Stage> stage;
};

[[maybe_unused]] const bool is_registered = [] {
    using Weights = std::function<Vector()>;
    Opm::PreconditionerFactory<SerialOperator, Dune::Amg::SequentialInformation>::addCreator(
        "gmsflow",
        [](const SerialOperator &op, const Opm::PropertyTree &tree, const Weights &, std::size_t) {
            return std::make_shared<Preconditioner>(op.getmat(), tree, nullptr);
        });
    Opm::PreconditionerFactory<ParallelOperator, Ranks>::addCreator(
        "gmsflow", [](const ParallelOperator &op, const Opm::PropertyTree &tree, const Weights &,
                      std::size_t, const Ranks &ranks) {
            return std::make_shared<Preconditioner>(op.getmat(), tree, &ranks);
        });
    return true;
}();

} // namespace
} // namespace gmsflow::opm
