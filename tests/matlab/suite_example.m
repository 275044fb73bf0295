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
    shown = get(findobj(gcf(), 'Type', 'image'), 'CData');
    for map = {log10(perm), reshape(saturation, n, n)}
        assert(any(cellfun(@(image) isequal(image, map{1}'), shown)), 'a map is not drawn');
    end
    close('all');
end
