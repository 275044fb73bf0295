function tests = suite_example()
    % The example that plots, run without a screen.
    tests = localfunctions();
end

function test_quarter_five_spot()
    warning('off', 'Octave:gnuplot-graphics');
    set(0, 'DefaultFigureVisible', 'off');
    evalc('run(fullfile(fileparts(which(''incompGMS'')), ''examples'', ''quarter_five_spot.m''))');
    assert_close(poreVolume * sum(saturation) + produced, injected(end), 1e-11, 'water balance');
    assert(min(saturation) >= 0 && max(saturation) <= 1 && waterCut(end) > 0.1);
    assert(isequal(numel(findobj(gcf(), 'Type', 'image', 'XData', x(:, 1))), 2));
    close('all');
end
