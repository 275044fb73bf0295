function solver = fromMRST(G, T, varargin)
    % FROMMRST  Build a solver for an MRST grid, to use with incompGMS.
    %
    %   solver = gmsflow.fromMRST(G, T, name, value, ...)
    %
    %   G  Any MRST grid, after computeGeometry. With cartDims and cells.indexMap it becomes a
    %      lattice (gmsflow.Model.lattice), which is solved faster.
    %   T  Half-transmissibilities as incompTPFA takes them: one for each row of G.cells.faces,
    %      then, if there is a G.nnc, one for each element of G.nnc.cells(:). Or, as for
    %      'use_trans', one transmissibility for each face and then each row of G.nnc.cells.
    %
    %   Options: 'tolerance' (0.01), 'loops' (here 'cancel'), 'max_iterations' and 'threads' of
    %   gmsflow.Solver, and 'block', 'offline', 'partition' and 'progress' of gmsflow.Space.
    %
    %   Build it once, outside the time loop, and again only when G or T changes.
    %
    %   See also incompGMS, gmsflow.MRSTSolver.
    solver = gmsflow.MRSTSolver(G, T, varargin{:});
end
