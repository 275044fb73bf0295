% A waterflood of a channelled layer, from one corner to the other. gmsflow solves for the
% pressure, and this script moves the water. It plots the rock, the water and the water cut.

n = 64;
[x, y] = ndgrid(((1:n) - 0.5) / n);
channels = sin(16 * (y - x) + 2 * sin(8 * (x + y))) > 0.8;
perm = 10 .^ (0.5 * sin(9 * x) .* cos(7 * y) + 2 * channels);
poreVolume = 1 / n^2;

model = gmsflow.Model.cartesian([n, n], [1 / n, 1 / n, 1], perm);
space = gmsflow.Space(model);
solver = gmsflow.Solver(space, 'tolerance', 1e-3);
injector = solver.addWell(1, 100);
producer = solver.addWell(n * n, 100);
solver.setWell(injector, 'inflow', 1);
solver.setWell(producer, 'pressure', 0);

% Oil is five times as viscous as water, and the fractional flow's slope stays below 2.5.
mobility = @(s) s .^ 2 + (1 - s) .^ 2 / 5;
waterFraction = @(s) s .^ 2 ./ mobility(s);
neighbors = model.faces();
inner = all(neighbors, 2);
from = neighbors(inner, 1);
to = neighbors(inner, 2);

steps = 20;
injected = 0.5 * (1:steps) / steps;
saturation = zeros(n * n, 1);
waterCut = zeros(1, steps);
produced = 0;
for step = 1:steps
    solver.setMobility('cells', mobility(saturation));
    solver.solve();
    flux = solver.flux();
    [~, rate] = solver.wellResult(producer);

    % Explicit upwind transport. `exchange` maps the cells' water fractions to their net gain.
    v = flux(inner);
    upwind = from .* (v > 0) + to .* (v <= 0);
    exchange = sparse([to; from; n * n], [upwind; upwind; n * n], [v; -v; rate]);
    substeps = ceil(2.5 * injected(1) * max(-diag(exchange)) / poreVolume);
    dt = injected(1) / substeps;
    for substep = 1:substeps
        fraction = waterFraction(saturation);
        gain = exchange * fraction;
        gain(1) = gain(1) + 1;
        saturation = saturation + dt / poreVolume * gain;
        produced = produced - dt * rate * fraction(end);
    end
    waterCut(step) = waterFraction(saturation(end));
    fprintf('%.3f pore volumes: water cut %.3f, error bound %.1e, imbalance %.1e\n', ...
            injected(step), waterCut(step), solver.stat('error_bound'), solver.stat('imbalance'));
end

figure('Position', [100, 100, 1200, 360]);
maps = {log10(perm), 'log_{10} permeability'; reshape(saturation, n, n), 'Water saturation'};
for k = 1:2
    subplot(1, 3, k);
    imagesc(x(:, 1), y(1, :), maps{k, 1}');
    axis('xy', 'image');
    colorbar();
    title(maps{k, 2});
end
subplot(1, 3, 3);
plot([0, injected], [0, waterCut], 'LineWidth', 2);
axis('square');
xlabel('Pore volumes injected');
title('Water cut');
