function [hmsh, hspace, geometry] = derham_load (filename, varargin)
% DERHAM_LOAD  Build the objects of GeoPDEs from a .mat file of derham.
%
%   [hmsh, hspace, geometry] = derham_load (filename)
%   [hmsh, hspace, geometry] = derham_load (filename, kind)
%   [hmsh, hspace] = derham_load (filename, hmsh, hspace)
%
% The first form builds the kind of space that derham_save was given, or else H1.
% The second builds another of the complex: 'H1', 'Hcurl', 'Hdiv' or 'L2'. The
% third refines your own objects to the mesh of the file, and so keeps all else
% about them, such as a geometry that is no NURBS.
%
% GeoPDEs can take minutes to refine a solid. For a solid, and for any other mesh
% after two seconds, each step is announced on stderr.
%
% See also DERHAM_SAVE.

  in = load (filename);
  if (~all (isfield (in, {'knots', 'regularity', 'nsub', 'deactivated', 'space_type'})))
    error ('derham:file', 'derham_load: %s has no knots; write it again with `derham convert`', filename);
  end
  if (~iscell (in.knots{1}))
    in.knots = {in.knots};
  end
  if (isfield (in, 'derham') && ~isempty (strfind (in.derham, '"topology"')))
    warning ('derham:topology', 'derham_load: GeoPDEs takes the mesh as cut open at its seams and poles');
  end

  geometry = [];
  started = tic ();
  if (nargin == 3)
    [hmsh, hspace] = varargin{:};
    check_fit (in, hmsh);
  else
    announce (in, started, 'building level 1 of %d', numel (in.deactivated));
    [hmsh, hspace, geometry] = level_one (in, varargin{:});
  end
  for level = 1:numel (in.deactivated)
    marked = cell (hmsh.nlevels, 1);
    if (level <= hmsh.nlevels)
      marked{level} = reshape (setdiff (in.deactivated{level}, hmsh.deactivated{level}), [], 1);
    end
    if (~all (cellfun (@isempty, marked)))
      announce (in, started, 'building level %d of %d from %d split cells', ...
        level + 1, numel (in.deactivated), numel (marked{level}));
      [hmsh, hspace] = adaptivity_refine (hmsh, hspace, marked, struct ('flag', 'elements'));
    end
  end
  announce (in, started, 'done, with %d functions', hspace.ndof);
end

function announce (in, started, varargin)
  if (numel (in.nsub) == 3 || toc (started) > 2)
    fprintf (2, 'derham_load: %3.0f s, %s\n', toc (started), sprintf (varargin{:}));
  end
end

function check_fit (in, hmsh)
  meshes = {hmsh.mesh_of_level(1)};
  if (isa (meshes{1}, 'msh_multipatch'))
    meshes = meshes{1}.msh_patch;
  end
  fits = numel (meshes) == numel (in.knots) && hmsh.ndim == numel (in.nsub);
  fits = fits && (numel (in.deactivated) == 1 || isequal (hmsh.nsub(:), in.nsub(:)));
  for patch = 1:numel (meshes)
    fits = fits && isequal (meshes{patch}.nel_dir, cellfun (@(x) numel (unique (x)) - 1, in.knots{patch}));
  end
  for level = 1:hmsh.nlevels
    fits = fits && (isempty (hmsh.deactivated{level}) || ...
      (level <= numel (in.deactivated) && all (ismember (hmsh.deactivated{level}, in.deactivated{level}))));
  end
  if (~fits)
    error ('derham:mesh', 'derham_load: the mesh of the file is no refinement of hmsh; leave hmsh and hspace out');
  end
end

function [hmsh, hspace, geometry] = level_one (in, kind)
  kinds = {'H1', 'Hcurl', 'Hdiv', 'L2'};
  transforms = {'grad-preserving', 'curl-preserving', 'div-preserving', 'integral-preserving'};
  if (nargin < 2)
    kind = kinds{strcmpi (transforms, field_or (in, 'transform', transforms{1}))};
  elseif (~ischar (kind) || ~any (strcmpi (kinds, kind)))
    error ('derham:usage', 'derham_load: the kind of space must be H1, Hcurl, Hdiv or L2');
  end
  transform = transforms{strcmpi (kinds, kind)};

  npatch = numel (in.knots);
  for patch = 1:npatch
    if (isfield (in, 'geometry'))
      nurbs(patch) = in.geometry(patch).nurbs;
    else
      nurbs(patch) = identity (in.knots{patch});
    end
  end
  [geometry, boundary_interfaces] = domain (in, nurbs);

  for patch = 1:npatch
    knots = in.knots{patch};
    degree = cellfun (@(x) sum (x == x(1)) - 1, knots);
    breaks = cellfun (@unique, knots, 'UniformOutput', false);
    [qn, qw] = msh_set_quad_nodes (breaks, msh_gauss_nodes (field_or (in, 'nquad', degree + 1)));
    meshes{patch} = msh_cartesian (breaks, qn, qw, geometry(patch));
    [knots, lowered] = knt_derham (knots, degree, kind);
    if (iscell (lowered))
      components = cellfun (@(k, p) sp_bspline (k, p, meshes{patch}), knots, lowered, 'UniformOutput', false);
      spaces{patch} = sp_vector (components, meshes{patch}, transform);
      regularity = cellfun (@(p) in.regularity - degree + p, lowered.', 'UniformOutput', false);
    else
      spaces{patch} = sp_bspline (knots, lowered, meshes{patch}, transform);
      regularity = in.regularity - degree + lowered;
    end
  end

  truncated = field_or (in, 'truncated', true);
  interfaces = field_or (in, 'interfaces', []);
  if (npatch == 1 && isempty (interfaces))
    if (strcmpi (kind, 'Hdiv'))
      spaces{1}.boundary = [];  % GeoPDEs has no hierarchical traces of this space on one patch
    end
    hmsh = hierarchical_mesh (meshes{1}, in.nsub);
    hspace = hierarchical_space (hmsh, spaces{1}, in.space_type, truncated, regularity);
  elseif (~isempty (interfaces) && any ([interfaces.patch1] == [interfaces.patch2]))
    error ('derham:mesh', 'derham_load: GeoPDEs cannot glue a patch to itself');
  else
    msh = msh_multipatch (meshes, field_or (in, 'boundaries', []));
    space = sp_multipatch (spaces, msh, interfaces, boundary_interfaces);
    signs = space.dofs_ornt;
    if (numel (in.deactivated) > 1 && iscell (signs) && any (cellfun (@(x) any (x(:) < 0), signs)))
      warning ('derham:orientation', ['derham_load: GeoPDEs 3.4.2 refines an %s space without the signs of ', ...
        'patches that meet the other way round, so its matrices may be of another space'], kind);
    end
    hmsh = hierarchical_mesh_mp (msh, in.nsub);
    hspace = hierarchical_space_mp (hmsh, space, in.space_type, truncated, regularity);
  end
end

function [geometry, boundary_interfaces] = domain (in, nurbs)
% The maps, and how the sides on the boundary meet each other, as mp_geo_load finds them.
  state = warning ('off', 'geopdes:nrbmultipatch');
  geometry = mp_geo_load (nurbs);
  warning (state);
  boundary_interfaces = [];
  if (numel (nurbs) > 1 && isfield (in, 'geometry') && ~isempty (field_or (in, 'boundaries', [])))
    side = @(patch, face) geometry(patch).boundary(face).nurbs;
    sides = arrayfun (side, vertcat (in.boundaries.patches), vertcat (in.boundaries.faces), 'UniformOutput', false);
    boundary_interfaces = nrbmultipatch ([sides{:}]);
  end
end

function nurbs = identity (knots)
  ends = cellfun (@(x) x([1, end]), knots, 'UniformOutput', false);
  corners = cell (size (ends));
  [corners{:}] = ndgrid (ends{:});
  coefs = zeros ([4, size(corners{1})]);
  coefs(4, :) = 1;
  for direction = 1:numel (knots)
    coefs(direction, :) = corners{direction}(:);
  end
  nurbs = nrbmak (coefs, cellfun (@(x) x([1, 1, 2, 2]), ends, 'UniformOutput', false));
end

function value = field_or (in, name, default)
  value = default;
  if (isfield (in, name))
    value = in.(name);
  end
end
