% gmsflow: a conservative multiscale pressure solver for reservoir simulators.
%
% Indices count from 1, and 0 is the outside. Units are yours, any consistent set.
% Objects free themselves. Errors have identifiers such as gmsflow:argument.
%
%   gmsflow.Model        - Grid and rock.
%   gmsflow.Space        - A model's multiscale basis, built once.
%   gmsflow.Solver       - Mobility and driving forces in; pressure and fluxes out.
%   gmsflow.MatrixSolver - Solves or preconditions an assembled pressure matrix.
%   gmsflow.fromMRST     - A solver for an MRST grid, to use with incompGMS.
%   gmsflow.MRSTSolver   - What fromMRST returns.
%   gmsflow.build        - Compile the MEX gateway, once.
%   gmsflow.setLog       - Print the library's messages.
%   gmsflow.version      - The library's version.
