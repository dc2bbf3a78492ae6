// Robust errors, of the type HC0: the spread of the rows' scores, or of their sums by cluster. It knows no family.
import { at } from '../../../protocols/base/errors.js'
import type { Pool } from '../define/pool.js'
import { counted, quoted, sentences } from '../words.js'
import { addScaled, addSquare } from './derivatives.js'
import type { Design } from './design.js'
import { openFigures, UNCOVERED_BY_MODELS } from './figures.js'
import type { Fit, Top } from './model.js'
import { noFit } from './no-fit.js'
import { columnOf, dot, pacer, type Triangle, toRows, triangleLength, type Vector } from './numbers.js'
import { BLOCK_ROWS, type Site } from './rows.js'

const FEW_CLUSTERS = 30

/** The number of clusters, and the sums of products of their scores. */
async function spreadOf(site: Site, { likelihood, point }: Top): Promise<number[]> {
  const size = point.beta.length
  const { clusters, clusterNumbers } = site.extras
  const products = new Float64Array(triangleLength(size))
  const sums = new Float64Array(clusterNumbers.size * size)
  const sumOf = (cluster: number): Float64Array => sums.subarray(cluster * size, (cluster + 1) * size)
  await likelihood.derivatives(site, point, {
    onScore: (row, score) =>
      clusters.length > 0 ? addScaled(sumOf(clusters.of(row)), 1, score) : addSquare(products, 1, score),
  })
  const pause = pacer()
  for (let cluster = 0; cluster < clusterNumbers.size; cluster++) {
    addSquare(products, 1, sumOf(cluster))
    if (cluster % BLOCK_ROWS === 0) await pause()
  }
  return [clusterNumbers.size, ...products]
}

/** L, where L·Lᵀ is the matrix with this lower half. A few clusters leave it singular, and a column of L is then 0. */
function lowerRoot(matrix: Triangle): Triangle {
  const root: Vector[] = []
  for (const [j, row] of matrix.entries()) {
    const found: number[] = []
    for (const [k, above] of root.entries())
      found.push(at(above, k) > 0 ? (at(row, k) - dot(found, above)) / at(above, k) : 0)
    const pivot = at(row, j) - dot(found, found)
    root.push([...found, pivot > 1e-12 * at(row, j) ? Math.sqrt(pivot) : 0])
  }
  return root
}

export async function withRobustErrors(pool: Pool<Site>, design: Design, fit: Fit, top: Top): Promise<Fit> {
  const { cluster, weights } = design.extras
  const size = top.point.beta.length
  const [clusters = 0, ...products] = await openFigures(pool, {
    step: 'robust errors',
    uncovered: [UNCOVERED_BY_MODELS.checks],
    bySite: top.likelihood.isBySite || cluster !== undefined,
    length: 1 + triangleLength(size),
    values: (site) => spreadOf(site, top),
  })
  if (cluster && clusters < 2) throw noFit('All rows are in one cluster, so there are no clustered errors.')
  // The information is I in the point's axes, so the sandwich there is its filling alone.
  const filling = lowerRoot(toRows(products, size))
  const columns = design.names.map((_, k) => columnOf(top.covariance.root, k))
  const root = filling.map((_, j) => {
    const direction = columnOf(filling, j)
    return columns.map((column) => dot(direction, column))
  })
  return {
    ...fit,
    covariance: { ...top.covariance, root },
    figures: { ...fit.figures, ...(cluster && { clusters }) },
    summary: [
      ...fit.summary,
      ...sentences(weights && `Weights: ${weights}.`),
      `Standard errors are robust (HC0)${cluster ? `, for ${counted(clusters, 'cluster')} by ${quoted(cluster)}` : ''}.`,
    ],
    notes: sentences(
      ...(fit.notes ?? []),
      cluster &&
        clusters < FEW_CLUSTERS &&
        `With only ${clusters} clusters, the standard errors tend to be too small.`,
    ),
  }
}
