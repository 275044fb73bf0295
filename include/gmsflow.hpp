// gmsflow for C++17: handles that free themselves, errors as exceptions, arrays as ranges.
// Each member is the C function of the same name, which gmsflow.h describes.
#ifndef GMSFLOW_HPP
#define GMSFLOW_HPP

#include "gmsflow.h"

#include <array>
#include <cstddef>
#include <cstdint>
#include <exception>
#include <functional>
#include <initializer_list>
#include <iterator>
#include <map>
#include <memory>
#include <mutex>
#include <numeric>
#include <stdexcept>
#include <string>
#include <type_traits>
#include <utility>
#include <vector>

namespace gmsflow {

using Index = std::int64_t;

enum class Location : std::int32_t { cells = GMS_CELLS, volumes = GMS_VOLUMES, faces = GMS_FACES };
enum class Condition : std::int32_t {
    no_flow = GMS_NO_FLOW,
    pressure = GMS_PRESSURE,
    inflow = GMS_INFLOW
};
enum class Status : std::int32_t { converged = GMS_OK, not_converged = GMS_NOT_CONVERGED };
enum class LogLevel : std::int32_t {
    warning = GMS_LOG_WARNING,
    info = GMS_LOG_INFO,
    debug = GMS_LOG_DEBUG
};

/// A call that failed, and so changed nothing. what() names the cause.
class Error : public std::runtime_error {
  public:
    Error(std::int32_t status, const std::string &message)
        : std::runtime_error(message), status_(status) {}
    /// One of the GMS_ERROR_* constants.
    std::int32_t status() const noexcept { return status_; }

  private:
    std::int32_t status_;
};

/// An array argument, borrowed for one call: a braced list, {pointer, length}, or anything that
/// std::data and std::size accept.
template <class T> class Span {
    // Arrays of a derived or merely convertible type do not qualify.
    template <class Pointer>
    using IfElements =
        std::enable_if_t<std::is_convertible_v<std::remove_pointer_t<Pointer> (*)[], T (*)[]>>;

  public:
    Span() = default;
    // A template, so that the list {0, 5} is not taken for a null pointer and a length.
    template <class U, class = IfElements<U *>>
    Span(U *data, std::size_t size) : data_(data), size_(static_cast<Index>(size)) {}
    template <class Range, class = IfElements<decltype(std::data(std::declval<Range &>()))>>
    // cppcheck-suppress noExplicitConstructor
    Span(Range &&range) : Span(std::data(range), std::size(range)) {}
    Span(std::initializer_list<std::remove_const_t<T>> list) : Span(list.begin(), list.size()) {}

    T *data() const noexcept { return data_; }
    Index size() const noexcept { return size_; }

  private:
    T *data_ = nullptr;
    Index size_ = 0;
};

using Values = Span<const double>;
using Indices = Span<const Index>;
/// Is told the fraction done, and returns true to cancel. What it throws cancels too, and reaches
/// the caller of the build.
using Progress = std::function<bool(double fraction)>;
/// What it throws is discarded: a failed message must not fail a solve.
using Logger = std::function<void(LogLevel level, const char *message)>;

namespace detail {

inline std::int32_t check(std::int32_t status) {
    if (status < 0)
        throw Error(status, gms_last_error());
    return status;
}

/// C takes one length for a pair of arrays, so it cannot check this itself.
inline Index common_size(const char *first, Index n_first, const char *second, Index n_second) {
    if (n_first != n_second)
        throw Error(GMS_ERROR_ARGUMENT, std::string(first) + " has length " +
                                            std::to_string(n_first) + " but " + second +
                                            " has length " + std::to_string(n_second));
    return n_first;
}

template <class T> std::vector<T> zeros(Index n) {
    return std::vector<T>(static_cast<std::size_t>(n));
}

struct Free {
    void operator()(gms_model *model) const noexcept { gms_model_free(model); }
    void operator()(gms_space *space) const noexcept { gms_space_free(space); }
    void operator()(gms_solver *solver) const noexcept { gms_solver_free(solver); }
    void operator()(gms_matrix *matrix) const noexcept { gms_matrix_free(matrix); }
};

/// Calls a C constructor, whose last argument receives the handle.
template <class Handle, class Constructor, class... Arguments>
std::unique_ptr<Handle, Free> make(Constructor constructor, Arguments... arguments) {
    Handle *handle = nullptr;
    check(constructor(arguments..., &handle));
    return std::unique_ptr<Handle, Free>(handle);
}

struct ProgressRelay {
    const Progress &progress;
    std::exception_ptr thrown;

    static std::int32_t call(double fraction, void *user) noexcept {
        auto &relay = *static_cast<ProgressRelay *>(user);
        try {
            return relay.progress(fraction);
        } catch (...) {
            relay.thrown = std::current_exception();
            return 1;
        }
    }
};

/// Shares the logger, since one thread may replace it while another is inside it.
struct LogRelay {
    std::mutex mutex;
    std::shared_ptr<const Logger> logger;

    static void call(std::int32_t level, const char *message, void *user) noexcept {
        try {
            auto &relay = *static_cast<LogRelay *>(user);
            std::unique_lock<std::mutex> lock(relay.mutex);
            const auto current = relay.logger;
            lock.unlock();
            if (*current)
                (*current)(static_cast<LogLevel>(level), message);
        } catch (...) { // Discarded, as Logger promises.
        }
    }
};

} // namespace detail

inline const char *version() noexcept { return gms_version(); }
inline std::int32_t abi_version() noexcept { return gms_abi_version(); }
inline const char *status_text(std::int32_t status) noexcept { return gms_status_text(status); }

/// Sends the whole process's messages up to `level` to `logger`; nullptr silences them.
inline void set_log(Logger logger, LogLevel level = LogLevel::info) {
    // Never destroyed, since a host's static destructors may still solve.
    static auto *const relay = new detail::LogRelay;
    const gms_log_fn callback = logger ? detail::LogRelay::call : nullptr;
    auto next = std::make_shared<const Logger>(std::move(logger));
    const std::lock_guard<std::mutex> lock(relay->mutex);
    detail::check(gms_set_log(callback, static_cast<std::int32_t>(level), relay));
    relay->logger.swap(next);
}

/// The two volumes of every face.
struct Faces {
    std::vector<Index> from, to;
};

/// Grid and rock. Immutable.
class Model {
  public:
    static Model cartesian(const std::array<Index, 3> &cells, Values widths, Values perm,
                           const std::string &options = "") {
        return Model(detail::make<gms_model>(gms_model_cartesian, cells.data(), widths.data(),
                                             widths.size(), perm.data(), perm.size(),
                                             options.c_str()));
    }
    static Model network(Index cells, Indices from, Indices to, Values trans,
                         const std::string &options = "") {
        const Index n = detail::common_size("from", from.size(), "to", to.size());
        return Model(detail::make<gms_model>(gms_model_network, cells, n, from.data(), to.data(),
                                             trans.data(), trans.size(), options.c_str()));
    }
    /// `position` has each cell's place in the box of `dims`.
    static Model lattice(const std::array<Index, 3> &dims, Indices position, Indices from,
                         Indices to, Values trans, const std::string &options = "") {
        const Index n = detail::common_size("from", from.size(), "to", to.size());
        return Model(detail::make<gms_model>(gms_model_lattice, dims.data(), position.data(),
                                             position.size(), n, from.data(), to.data(),
                                             trans.data(), trans.size(), options.c_str()));
    }

    Index count(Location location) const {
        Index n = 0;
        detail::check(gms_model_count(get(), static_cast<std::int32_t>(location), &n));
        return n;
    }
    Faces faces() const {
        const Index n = count(Location::faces);
        Faces ends{detail::zeros<Index>(n), detail::zeros<Index>(n)};
        detail::check(gms_model_faces(get(), ends.from.data(), ends.to.data(), n));
        return ends;
    }

    /// The C handle, which stays owned by this object.
    const gms_model *get() const noexcept { return handle_.get(); }

  private:
    explicit Model(std::unique_ptr<gms_model, detail::Free> handle) : handle_(std::move(handle)) {}
    std::unique_ptr<gms_model, detail::Free> handle_;
};

/// A model's offline basis. Immutable, and shared by any number of solvers on any threads.
class Space {
  public:
    static Space build(const Model &model, const std::string &options = "") {
        return Space(model, detail::make<gms_space>(gms_space_build, model.get(), options.c_str()));
    }
    /// An empty `partition` leaves the blocks to the library.
    static Space build_with(const Model &model, Indices partition, const std::string &options = "",
                            const Progress &progress = nullptr) {
        detail::ProgressRelay relay{progress, nullptr};
        gms_space *built = nullptr;
        const std::int32_t status = gms_space_build_with(
            model.get(), partition.size() ? partition.data() : nullptr, partition.size(),
            options.c_str(), progress ? detail::ProgressRelay::call : nullptr, &relay, &built);
        std::unique_ptr<gms_space, detail::Free> handle(built);
        if (relay.thrown)
            std::rethrow_exception(relay.thrown);
        detail::check(status);
        return Space(model, std::move(handle));
    }
    static Space load(const Model &model, const std::string &path) {
        return Space(model, detail::make<gms_space>(gms_space_load, model.get(), path.c_str()));
    }

    void save(const std::string &path) const { detail::check(gms_space_save(get(), path.c_str())); }
    Index block_count() const {
        Index n = 0;
        detail::check(gms_space_block_count(get(), &n));
        return n;
    }
    std::vector<Index> partition() const {
        auto blocks = detail::zeros<Index>(cells_);
        detail::check(gms_space_partition(get(), blocks.data(), cells_));
        return blocks;
    }
    /// The offline functions on each block or, in the nodal scheme, each neighbourhood.
    std::vector<Index> offline_counts() const {
        Index n = 0;
        detail::check(gms_space_subdomain_count(get(), &n));
        auto counts = detail::zeros<Index>(n);
        detail::check(gms_space_offline_counts(get(), counts.data(), n));
        return counts;
    }

    const gms_space *get() const noexcept { return handle_.get(); }

  private:
    friend class Solver;
    Space(const Model &model, std::unique_ptr<gms_space, detail::Free> handle)
        : handle_(std::move(handle)), cells_(model.count(Location::cells)),
          volumes_(model.count(Location::volumes)), faces_(model.count(Location::faces)) {}
    std::unique_ptr<gms_space, detail::Free> handle_;
    Index cells_, volumes_, faces_;
};

struct WellResult {
    double bhp;
    std::vector<double> inflow; ///< One rate a perforation, positive into the reservoir.
};

/// Mobility, driving forces and the last solution. For one thread at a time.
class Solver {
  public:
    explicit Solver(const Space &space, const std::string &options = "")
        : handle_(detail::make<gms_solver>(gms_solver_new, space.get(), options.c_str())),
          cells_(space.cells_), volumes_(space.volumes_), faces_(space.faces_),
          blocks_(space.block_count()), mobilities_(cells_) {}

    void set_options(const std::string &options) { call(gms_solver_set_options, options.c_str()); }
    void set_mobility(Location location, Values values) {
        call(gms_solver_set_mobility, static_cast<std::int32_t>(location), values.data(),
             values.size());
        mobilities_ = values.size();
    }
    /// {} removes it.
    void set_multiplier(Location location, Values values) {
        call(gms_solver_set_multiplier, static_cast<std::int32_t>(location), values.data(),
             values.size());
    }
    /// Condition::no_flow needs no values.
    void set_boundary(Condition kind, Indices faces, Values values = {}) {
        if (kind != Condition::no_flow || values.size() != 0)
            detail::common_size("faces", faces.size(), "values", values.size());
        call(gms_solver_set_boundary, static_cast<std::int32_t>(kind), faces.data(),
             values.size() ? values.data() : nullptr, faces.size());
    }
    /// Here and in the next three, and in set_well_mobility, {} removes the term.
    void set_fixed(Indices volumes, Values pressure) {
        const Index n = detail::common_size("volumes", volumes.size(), "pressure", pressure.size());
        call(gms_solver_set_fixed, volumes.data(), pressure.data(), n);
        fixed_ = n;
    }
    void set_sources(Values rates) { call(gms_solver_set_sources, rates.data(), rates.size()); }
    void set_head(Values head) { call(gms_solver_set_head, head.data(), head.size()); }
    void set_accumulation(Values coefficient, Values previous) {
        call(gms_solver_set_accumulation, coefficient.data(), previous.data(),
             detail::common_size("coefficient", coefficient.size(), "previous", previous.size()));
    }

    Index add_well(Indices cells, Values well_index) {
        const Index n = detail::common_size("cells", cells.size(), "well_index", well_index.size());
        Index well = 0;
        call(gms_solver_add_well, cells.data(), well_index.data(), n, &well);
        perforations_[well] = n;
        return well;
    }
    void set_well(Index well, Condition kind, double value = 0) {
        call(gms_solver_set_well, well, static_cast<std::int32_t>(kind), value);
    }
    void set_well_index(Index well, Values well_index) {
        call(gms_solver_set_well_index, well, well_index.data(), well_index.size());
    }
    void set_well_head(Index well, Values head) {
        call(gms_solver_set_well_head, well, head.data(), head.size());
    }
    void set_well_mobility(Index well, Values mobility) {
        call(gms_solver_set_well_mobility, well, mobility.data(), mobility.size());
    }

    void enrich(std::int32_t levels) { call(gms_solver_enrich, levels); }
    void drop_online() { call(gms_solver_drop_online); }
    /// The iteration limit is not an error: the results are there, and conservative.
    Status solve() {
        const std::int32_t status = detail::check(gms_solver_solve(get()));
        fixed_at_solve_ = fixed_;
        return static_cast<Status>(status);
    }

    /// The forms that take `out` fill the host's array, and allocate nothing.
    void pressure(Span<double> out) const { call(gms_solver_pressure, out.data(), out.size()); }
    void flux(Span<double> out) const { call(gms_solver_flux, out.data(), out.size()); }
    std::vector<double> pressure() const { return fetch(gms_solver_pressure, volumes_); }
    std::vector<double> flux() const { return fetch(gms_solver_flux, faces_); }
    std::vector<double> transmissibility() const {
        return fetch(gms_solver_transmissibility, faces_);
    }
    /// On a Cartesian grid: all x, then all y, then all z components, one for each cell.
    std::vector<double> velocity() const { return fetch(gms_solver_velocity, 3 * cells_); }
    std::vector<double> fixed_inflow() const {
        return fetch(gms_solver_fixed_inflow, fixed_at_solve_);
    }
    std::vector<double> block_errors() const { return fetch(gms_solver_block_errors, blocks_); }
    WellResult well_result(Index well) const {
        const auto known = perforations_.find(well);
        const Index n = known == perforations_.end() ? 0 : known->second;
        WellResult result{0, detail::zeros<double>(n)};
        call(gms_solver_well_result, well, &result.bhp, result.inflow.data(), n);
        return result;
    }

    /// Takes the derivatives of some J by the last solve's results. {} stands for zeros.
    Status adjoint(Values d_pressure, Values d_flux = {}, Values d_bhp = {}, Values d_inflow = {}) {
        return static_cast<Status>(detail::check(gms_solver_adjoint(
            get(), d_pressure.data(), d_pressure.size(), d_flux.data(), d_flux.size(), d_bhp.data(),
            d_bhp.size(), d_inflow.data(), d_inflow.size())));
    }
    void gradient(const std::string &input, Span<double> out) const {
        call(gms_solver_gradient, input.c_str(), out.data(), out.size());
    }
    std::vector<double> gradient(const std::string &input) const {
        auto out = detail::zeros<double>(input_size(input));
        gradient(input, out);
        return out;
    }

    double stat(const std::string &name) const {
        double value = 0;
        call(gms_solver_stat, name.c_str(), &value);
        return value;
    }

    gms_solver *get() noexcept { return handle_.get(); }
    const gms_solver *get() const noexcept { return handle_.get(); }

  private:
    template <class Function, class... Arguments>
    void call(Function function, Arguments... arguments) const {
        detail::check(function(handle_.get(), arguments...));
    }
    template <class Getter> std::vector<double> fetch(Getter getter, Index n) const {
        auto out = detail::zeros<double>(n);
        call(getter, out.data(), n);
        return out;
    }
    Index input_size(const std::string &input) const {
        if (input == "well_index")
            return std::accumulate(perforations_.begin(), perforations_.end(), Index{0},
                                   [](Index sum, const auto &well) { return sum + well.second; });
        if (input == "well_value")
            return static_cast<Index>(perforations_.size());
        if (input == "head" || input == "face_multiplier")
            return faces_;
        return input == "mobility" ? mobilities_ : cells_;
    }

    std::unique_ptr<gms_solver, detail::Free> handle_;
    Index cells_, volumes_, faces_, blocks_, mobilities_, fixed_ = 0, fixed_at_solve_ = 0;
    std::map<Index, Index> perforations_;
};

/// A pressure matrix that the host has assembled, in compressed rows. For one thread at a time.
class MatrixSolver {
  public:
    MatrixSolver(Indices row_start, Indices column, Values values, const std::string &options = "")
        : entries_(detail::common_size("column", column.size(), "values", values.size())),
          handle_(detail::make<gms_matrix>(gms_matrix_new, row_start.size() - 1, row_start.data(),
                                           column.data(), values.data(), entries_,
                                           options.c_str())) {}

    void update(Values values) {
        detail::check(gms_matrix_update(get(), values.data(), values.size()));
    }
    /// `x` holds a guess, and receives the solution.
    Status solve(Values rhs, Span<double> x) {
        const Index n = detail::common_size("rhs", rhs.size(), "x", x.size());
        return static_cast<Status>(detail::check(gms_matrix_solve(get(), rhs.data(), x.data(), n)));
    }
    void precondition(Values rhs, Span<double> out) {
        const Index n = detail::common_size("rhs", rhs.size(), "out", out.size());
        detail::check(gms_matrix_precondition(get(), rhs.data(), out.data(), n));
    }
    void precondition_transposed(Values rhs, Span<double> out) {
        const Index n = detail::common_size("rhs", rhs.size(), "out", out.size());
        detail::check(gms_matrix_precondition_transposed(get(), rhs.data(), out.data(), n));
    }
    /// A rate for each entry of the matrix.
    void flux(Values rhs, Values x, Span<double> out) {
        const Index n = detail::common_size("rhs", rhs.size(), "x", x.size());
        detail::check(gms_matrix_flux(get(), rhs.data(), x.data(), n, out.data(), out.size()));
    }
    std::vector<double> flux(Values rhs, Values x) {
        auto out = detail::zeros<double>(entries_);
        flux(rhs, x, out);
        return out;
    }
    void smooth(Values rhs, Span<double> out) {
        const Index n = detail::common_size("rhs", rhs.size(), "out", out.size());
        detail::check(gms_matrix_smooth(get(), rhs.data(), out.data(), n));
    }
    /// The statistic "basis_entries" is the size of `column` and of `values`.
    void basis(Span<Index> row_start, Span<Index> column, Span<double> values) {
        const Index count = detail::common_size("column", column.size(), "values", values.size());
        detail::check(gms_matrix_basis(get(), row_start.size() - 1, row_start.data(), column.data(),
                                       values.data(), count));
    }
    void scaling(Span<double> out) {
        detail::check(gms_matrix_scaling(get(), out.data(), out.size()));
    }
    void set_options(const std::string &options) {
        detail::check(gms_matrix_set_options(get(), options.c_str()));
    }
    double stat(const std::string &name) const {
        double value = 0;
        detail::check(gms_matrix_stat(get(), name.c_str(), &value));
        return value;
    }

    gms_matrix *get() noexcept { return handle_.get(); }
    const gms_matrix *get() const noexcept { return handle_.get(); }

  private:
    Index entries_;
    std::unique_ptr<gms_matrix, detail::Free> handle_;
};

} // namespace gmsflow

#endif
