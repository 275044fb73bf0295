function g = gravity(vector)
    % Stands in for MRST's global setting: gravity(vector) sets it, and gravity() reads it.
    persistent current
    if nargin > 0
        current = vector;
    end
    g = current;
end
