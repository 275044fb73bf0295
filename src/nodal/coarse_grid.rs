//! The coarse grid of the nodal scheme, as rectangles of fine vertices.

use super::bilinear::Rect;

#[derive(Clone, Copy)]
pub struct CoarseGrid {
    /// Fine cells in a coarse element; the last element along an axis may have fewer.
    pub block: [usize; 2],
    cells: [usize; 2],
}

impl CoarseGrid {
    pub fn new(cells: [usize; 2], block: [usize; 2]) -> Self {
        Self { block: [0, 1].map(|axis| block[axis].min(cells[axis])), cells }
    }

    /// All fine vertices.
    pub fn vertices(&self) -> Rect {
        Rect::spanning([0, 0], self.cells)
    }

    /// All coarse nodes.
    pub fn nodes(&self) -> Rect {
        Rect::spanning([0, 0], [0, 1].map(|axis| self.cells[axis].div_ceil(self.block[axis])))
    }

    /// All coarse elements, each named by its low node.
    pub fn elements(&self) -> Rect {
        self.nodes().cells()
    }

    /// The fine vertex at a coarse node. Nodes past the grid fall on its edge.
    #[inline(always)]
    pub fn vertex(&self, node: [usize; 2]) -> [usize; 2] {
        [0, 1].map(|axis| self.cells[axis].min(node[axis] * self.block[axis]))
    }

    pub fn element(&self, element: [usize; 2]) -> Rect {
        Rect::spanning(self.vertex(element), self.vertex(element.map(|k| k + 1)))
    }

    pub fn element_of(&self, cell: usize) -> usize {
        self.elements()
            .index([cell % self.cells[0] / self.block[0], cell / self.cells[0] / self.block[1]])
    }

    /// The elements around a node.
    pub fn neighbourhood(&self, node: [usize; 2]) -> Rect {
        Rect::spanning(
            self.vertex(node.map(|k| k.saturating_sub(1))),
            self.vertex(node.map(|k| k + 1)),
        )
    }

    /// A neighbourhood without its inner boundary: where the node's functions can be non-zero.
    pub fn support(&self, node: [usize; 2]) -> Rect {
        let (outer, centre) = (self.neighbourhood(node), self.vertex(node));
        let low = [0, 1].map(|axis| centre[axis].min(outer.low[axis] + 1));
        Rect::spanning(low, [0, 1].map(|axis| centre[axis].max(outer.along(axis).end - 2)))
    }

    /// The size of a support in the middle of the grid, which none exceeds.
    pub fn largest_support(&self) -> [usize; 2] {
        [0, 1].map(|axis| (2 * self.block[axis] - 1).min(self.cells[axis] + 1))
    }

    /// The fine vertex where an element's midlines cross. An odd cell falls on their high side.
    pub fn middle(&self, element: [usize; 2]) -> [usize; 2] {
        let (low, high) = (self.vertex(element), self.vertex(element.map(|k| k + 1)));
        [0, 1].map(|axis| low[axis].midpoint(high[axis]))
    }

    /// A node's coarse control volume, which reaches to the midlines of its elements.
    pub fn control_volume(&self, node: [usize; 2]) -> Rect {
        let before = self.middle(node.map(|k| k.saturating_sub(1)));
        let low = [0, 1].map(|axis| if node[axis] == 0 { 0 } else { before[axis] });
        Rect::spanning(low, self.middle(node))
    }

    /// The elements around a node, each with the corner of it that the node is.
    pub fn elements_at(&self, [i, j]: [usize; 2]) -> impl Iterator<Item = (usize, [usize; 2])> {
        let around = (0..4).map(move |k| (k, [i.wrapping_sub(k % 2), j.wrapping_sub(k / 2)]));
        around.filter(|&(_, element)| self.elements().contains(element))
    }

    /// The numbers of the nodes whose supports meet some rows of fine vertices.
    pub fn nodes_over(&self, rows: std::ops::Range<usize>) -> std::ops::Range<usize> {
        let (low, high) = (self.nodes_at([0, rows.start]), self.nodes_at([0, rows.end - 1]));
        self.nodes().index(low.low)..self.nodes().index([0, high.along(1).end])
    }

    /// The nodes whose supports hold a fine vertex.
    pub fn nodes_at(&self, vertex: [usize; 2]) -> Rect {
        let high = [0, 1].map(|axis| vertex[axis].div_ceil(self.block[axis]));
        let is_on_line = |axis: usize| self.vertex(high)[axis] == vertex[axis];
        Rect::spanning([0, 1].map(|axis| high[axis] - usize::from(!is_on_line(axis))), high)
    }
}
