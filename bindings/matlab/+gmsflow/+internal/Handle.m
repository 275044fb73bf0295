classdef Handle < handle
    % HANDLE  Owns one handle of the library, and frees it with the last reference.
    %
    %   No class of this package has private or protected members, only hidden ones: after
    %   `clear functions`, Octave denies them to the methods of objects that were made before.

    properties (Hidden, Transient)
        % The gateway's number for the handle. No handle has the number 0.
        id = 0
    end

    methods

        function delete(self)
            % DELETE  Free the object now. Using it afterwards is an error.
            if self.id ~= 0
                gmsflow_mex('free', self.id);
                self.id = 0;
            end
        end

    end
end
