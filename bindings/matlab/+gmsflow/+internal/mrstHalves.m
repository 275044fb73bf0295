function [from, to] = mrstHalves(network, flow)
    % MRSTHALVES  Half-transmissibility times mobility on each side of each face, and 0 outside.
    from = flow.mobility(network.from);
    to = flow.mobility(network.to);
    if network.byFace
        [from, to] = deal((from + to) / 2);
    end
    from = from .* network.halfFrom;
    to = to .* network.halfTo;
end
