function requireColumns(array, name, rows, columns)
    % REQUIRECOLUMNS  Refuse a transposed table, which the library would take for its length.
    shape = size(array);
    if numel(array) == rows * columns && ~isvector(array) && shape(end) ~= columns
        error('gmsflow:argument', '%s has size %s, but its last dimension must be %d.', ...
              name, mat2str(shape), columns);
    end
end
