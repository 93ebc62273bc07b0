"""The tree with the largest total reward: exact to depth 2, and looking two levels ahead beyond.

Count each row's loss as its best reward less the one it gets, which is never negative. Then the
best one-split tree on a set of rows can only lose more as rows are added. So for root splits
between two that have been tried, the loss is at least the lower one's left loss plus the upper
one's right loss, and most root splits never need trying. A least size for leaves can only add to
the loss, so the bounds are found without it.
"""

import heapq

import numpy as np

from odtr.arrays import Array, Json, between


def best_tree(x: Array, rewards: Array, depth: int, min_leaf: int = 1) -> Json:
    """Of trees that tie, the shallower is chosen."""
    losses = rewards.max(axis=1, keepdims=True) - rewards
    leaf = {"treatment": int(losses.sum(axis=0).argmin())}
    if depth == 0 or not x.shape[1] or len(x) < 2 * min_leaf:
        return leaf
    search = _Search(x, losses, min_leaf)
    loss, split = search.one_split(np.ones(len(x), bool))
    if depth > 1 and (deeper := search.two_splits(loss)):
        split = deeper
    if split is None:
        return leaf
    feature, count = split
    threshold = between(*search.values[feature, count - 1 : count + 1])
    left = x[:, feature] <= threshold
    sides = [best_tree(x[rows], rewards[rows], depth - 1, min_leaf) for rows in (left, ~left)]
    return {"feature": feature, "threshold": threshold, "left": sides[0], "right": sides[1]}


class _Search:
    """A split is (feature, how many rows go left in that feature's order)."""

    def __init__(self, x: Array, losses: Array, min_leaf: int) -> None:
        self.order = np.argsort(x.T, axis=1, kind="stable")
        self.values = np.take_along_axis(x.T, self.order, axis=1)
        self.can_cut = np.diff(self.values, axis=1, append=self.values[:, -1:]) > 0
        self.losses, self.min_leaf = losses, min_leaf
        # By treatment after the first, feature and rank: the loss beyond the first treatment's.
        self.extra = (losses[:, 1:] - losses[:, :1]).T[:, self.order].copy()
        self.running = self.extra.cumsum(axis=2)
        self.tolerance = 1e-10 * losses.sum()

    def one_split(self, rows: Array) -> tuple[float, tuple[int, int] | None]:
        return self._best((self.extra * rows[self.order]).cumsum(axis=2), rows, self.min_leaf)

    def _best(
        self, running: Array, rows: Array, min_leaf: int
    ) -> tuple[float, tuple[int, int] | None]:
        total = running[:, :1, -1:]
        extra = np.minimum(running.min(axis=0), 0) + np.minimum((total - running).min(axis=0), 0)
        extra *= self.can_cut
        if min_leaf > 1:
            counts = rows[self.order].cumsum(axis=1)
            extra *= np.minimum(counts, counts[:, -1:] - counts) >= min_leaf
        feature, rank = divmod(int(extra.argmin()), extra.shape[1])
        base = self.losses[:, 0] @ rows
        unsplit = min(total.min(), 0)
        if extra[feature, rank] < unsplit - self.tolerance:
            return base + extra[feature, rank], (feature, rank + 1)
        return base + unsplit, None

    def _sides(self, feature: int, count: int, min_leaf: int) -> tuple[float, float]:
        left = np.zeros(len(self.losses), bool)
        left[self.order[feature, :count]] = True
        running = (self.extra * left[self.order]).cumsum(axis=2)
        right = self._best(self.running - running, ~left, min_leaf)[0]
        return self._best(running, left, min_leaf)[0], right

    def two_splits(self, shallow: float) -> tuple[int, int] | None:
        """The root of the best depth-2 tree, if it beats `shallow`, the best loss at depth 1."""
        cuts = [np.flatnonzero(row) + 1 for row in self.can_cut]
        cuts = [x[np.minimum(x, len(self.losses) - x) >= self.min_leaf] for x in cuts]
        best, root = shallow, None
        # (bound, feature, first and last cut still open, left loss below, right loss above)
        queue = [(0.0, j, 0, len(c) - 1, 0.0, 0.0) for j, c in enumerate(cuts) if len(c)]
        while queue:
            bound, feature, first, last, below, above = heapq.heappop(queue)
            if bound >= best - self.tolerance:
                break
            middle = (first + last) // 2
            cut = int(cuts[feature][middle])
            left, right = self._sides(feature, cut, 1)
            loss = left + right
            if loss < best and self.min_leaf > 1:
                loss = sum(self._sides(feature, cut, self.min_leaf))
            if loss < best - self.tolerance:
                best, root = loss, (feature, cut)
            if first < middle:
                heapq.heappush(queue, (below + right, feature, first, middle - 1, below, right))
            if middle < last:
                heapq.heappush(queue, (left + above, feature, middle + 1, last, left, above))
        return root
