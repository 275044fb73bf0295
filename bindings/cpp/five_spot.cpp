// A quarter five-spot in C++: build the space once, then solve as the mobility changes.
#include <gmsflow.hpp>

#include <iostream>
#include <vector>

int main() try {
    using gmsflow::Condition;
    const gmsflow::Index n = 60;
    std::vector<double> perm(n * n, 10.0), mobility(n * n, 0.2);
    for (gmsflow::Index i = 5; i < n - 5; i++)
        perm[n / 2 * n + i] = 2000.0; // A channel along x.

    const auto model = gmsflow::Model::cartesian({n, n, 1}, {10.0, 10.0, 2.0}, perm);
    const auto space = gmsflow::Space::build(model);
    gmsflow::Solver solver(space, "tolerance=1e-6");

    const auto injector = solver.add_well({0}, {50.0});
    const auto producer = solver.add_well({n * n - 1}, {50.0});
    solver.set_well(injector, Condition::inflow, 100.0);
    solver.set_well(producer, Condition::pressure, 0.0);

    std::vector<double> flux(model.count(gmsflow::Location::faces));
    for (int step = 1; step <= 3; step++) {
        solver.set_mobility(gmsflow::Location::cells, mobility);
        solver.solve();
        solver.flux(flux);
        std::cout << "step " << step << ": injector at " << solver.well_result(injector).bhp
                  << ", produced " << -solver.well_result(producer).inflow[0] << '\n';

        // A simulator moves its fluids with the flux here; this just widens the flooded corner.
        for (gmsflow::Index c = 0; c < n * n; c++)
            if (c % n + c / n < 20 * step)
                mobility[c] = 1.0;
    }
} catch (const gmsflow::Error &error) {
    std::cerr << "gmsflow: " << error.what() << '\n';
    return 1;
}
