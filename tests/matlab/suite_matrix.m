function tests = suite_matrix()
    % gmsflow.MatrixSolver, against backslash.
    tests = localfunctions();
end

function test_scaled_rows_of_either_sign()
    % Scaled rows are not symmetric, so a matrix that was read by columns would show.
    [A, b] = pressure_system([12, 10, 4]);
    for scale = [ones(480, 1), -1e-9 * 10 .^ rand(480, 1)]
        scaled = diag(sparse(scale)) * A;
        solver = gmsflow.MatrixSolver(scaled, 'tolerance', 1e-10, 'block', 30);
        x = solver.solve(b);
        assert_close(x, scaled \ b, 1e-6, 'x');
        assert_close(solver.stat('residual'), norm(b - scaled * x) / norm(b), 0.1, 'residual');
        solver.setOptions('tolerance', 1e-6);
        solver.solve(b, x);
        assert(solver.stat('iterations') == 0);
    end
end

function test_full_matrices_and_several_columns()
    A = single([2, -1, 0; -1, 2, -1; 0, -1, 2]);
    solver = gmsflow.MatrixSolver(A);
    assert_close(solver.solve(speye(3)), [3, 2, 1; 2, 4, 2; 1, 2, 3] / 4, 1e-7, 'inverse');
    solver.update(4);
    assert_close(solver.solve(2), 0.5, 1e-8, 'one unknown');
end

function test_updates_keep_the_space_while_the_pattern_fits()
    [A, b] = pressure_system([12, 10, 4]);
    link = @(i, j) sparse([i, i], [i, j], [5, -5], 480, 480);
    solver = gmsflow.MatrixSolver(A + link(3, 400), 'block', 30);
    solver.setOptions('tolerance', 1e-11);
    for step = {2 * A, A + link(400, 3), A + link(7, 300), A + link(3, 400), A(1:400, 1:400)
                true, true, false, true, false}
        [next, kept] = step{:};
        before = [solver.id, gmsflow_mex('handle_count')];
        solver.update(next);
        assert(isequal([solver.id, gmsflow_mex('handle_count')] == before, [kept, true]));
        rhs = b(1:size(next, 1));
        assert(norm(rhs - next * solver.solve(rhs)) <= 1.1e-11 * norm(rhs));
    end
end

function test_as_a_preconditioner()
    [A, b] = pressure_system([20, 20, 5]);
    solver = gmsflow.MatrixSolver(A);
    [x, flag, ~, iterations] = pcg(A, b, 1e-9, 40, @(r) solver.precondition(r));
    assert(flag == 0 && iterations > 1);
    assert_close(x, A \ b, 1e-6, 'x');
    r = rand(2000, 2);
    z = solver.precondition([r, r * [2; -3]]);
    assert_close(z(:, 3), z(:, 1:2) * [2; -3], 1e-11, 'a combination');
    solver.update(spdiags(1 + rand(2000, 1), 0, 2000, 2000) * A);
    forth = r(:, 1)' * solver.precondition(r(:, 2), 'notransp');
    assert_close(r(:, 2)' * solver.precondition(r(:, 1), 'transp'), forth, 1e-11, 'the transpose');
    assert_fails(@() solver.precondition(r, 'T'), 'argument', 'transp');
end

function test_the_parts_make_a_cycle()
    [A, b] = pressure_system([20, 20, 5]);
    solver = gmsflow.MatrixSolver(A);
    P = solver.basis();
    [~, flag] = pcg(A, b, 1e-9, 100, @(r) solver.smooth(r) + P * ((P' * A * P) \ (P' * r)));
    assert(flag == 0 && all(any(P, 2)) && isequal(solver.scaling(), ones(2000, 1)));
end

function test_conservative_fluxes()
    [A, b] = pressure_system([12, 10, 4]);
    solver = gmsflow.MatrixSolver(A, 'tolerance', 0.1, 'block', 30);
    F = solver.flux(b, solver.solve(b));
    assert(norm(sum(F, 2) - b, inf) <= 1e-12 * max(abs(F(:))));
    x = A \ b;
    expected = -A .* (x - x') + diag(sum(A, 2) .* x);
    assert_close(full(solver.flux(b, x)), full(expected), 1e-8, 'flux');
end

function test_refusals()
    [A, b] = pressure_system([12, 10, 4]);
    assert_fails(@() gmsflow.MatrixSolver(A(:, 2:end)), 'argument', 'square');
    assert_fails(@() gmsflow.MatrixSolver(1i * A), 'argument', 'real');
    assert_fails(@() gmsflow.MatrixSolver(A, 'tolerence', 1), 'option', 'tolerence');
    assert_fails(@() gmsflow.MatrixSolver(A, 'index_base', 0), 'option', 'count from 1');
    solver = gmsflow.MatrixSolver(A, 'block', 30, 'max_iterations', 1);
    assert_fails(@() solver.solve(b'), 'argument', '480 rows');
    assert_fails(@() solver.solve(b, 1), 'argument', 'guess');
    assert_fails(@() solver.flux(b, 1), 'argument', 'same length');
    assert_fails(@() solver.precondition(NaN * b), 'argument', 'NaN');
    assert_fails(@() solver.update(A + sparse(37, 37, NaN, 480, 480)), 'argument', 'row 37');
    assert_fails(@() solver.update(A + sparse(37, 300, NaN, 480, 480)), 'argument', 'row 37');
    [~, converged] = solver.solve(b);
    evalc('solver.solve(b);');
    [~, identifier] = lastwarn();
    assert(~converged && strcmp(identifier, 'gmsflow:notConverged'));
    solver.setOptions('max_iterations', 100);
    assert_close(solver.solve(b), A \ b, 1e-5, 'x after the errors');
    delete(solver);
    assert_fails(@() solver.solve(b), 'state', 'no longer exists');
end

function [A, b] = pressure_system(dims)
    G = small_grid(dims, 0);
    inner = double(G.faces.neighbors(all(G.faces.neighbors, 2), :));
    n = G.cells.num;
    links = sparse(inner(:, 1), inner(:, 2), 10 .^ (2 * rand(size(inner, 1), 1)), n, n);
    links = links + links';
    A = diag(sum(links, 2)) - links + sparse([1, n], [1, n], 10);
    b = rand(n, 1) - 0.4;
end
