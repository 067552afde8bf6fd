"""The order in which to eliminate the unknowns of a sparse matrix, so that it fills in little."""

from heapq import heapify, heappop, heappush


def elimination_order(count, entries, limit):
    """Order the diagonal pivots by the rule of Markowitz, Management Science 3, 255 (1957).

    Each pivot is the one that changes the fewest entries. `entries` are the (row, column) pairs
    off the diagonal of a matrix with `count` rows. Refuses factors of over `limit` entries.
    """
    in_row, in_column = [set() for _ in range(count)], [set() for _ in range(count)]
    for row, column in entries:
        if not (0 <= row < count and 0 <= column < count and row != column):
            raise ValueError(f"({row}, {column}) is not off the diagonal of {count} rows")
        in_row[row].add(column)
        in_column[column].add(row)
    costs = [len(in_row[k]) * len(in_column[k]) for k in range(count)]
    queue = [(cost, k) for k, cost in enumerate(costs)]
    heapify(queue)
    order, stored = [], 0
    while queue:
        cost, pivot = heappop(queue)
        if cost != costs[pivot]:  # It has been eliminated, or queued again at another cost.
            continue
        costs[pivot] = None
        order.append(pivot)
        rows, columns = in_column[pivot], in_row[pivot]
        stored += 1 + len(rows) + len(columns)
        if stored + cost // 2 > limit:
            raise ValueError(
                f"the flows join {count} compartments so densely that solving for them needs "
                f"over {limit} blocks; use fewer pipes, vessels or classes"
            )
        for row in rows:
            in_row[row] |= columns - {row}
            in_row[row].remove(pivot)
        for column in columns:
            in_column[column] |= rows - {column}
            in_column[column].remove(pivot)
        for k in rows | columns:
            costs[k] = len(in_row[k]) * len(in_column[k])
            heappush(queue, (costs[k], k))
    return order
