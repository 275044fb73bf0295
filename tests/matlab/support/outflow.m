function net = outflow(neighbors, flux)
    % Each volume's net outflow through its faces. Volume 0 is the outside.
    net = accumarray(double(neighbors(:)) + 1, [flux; -flux]);
    net = net(2:end);
end
