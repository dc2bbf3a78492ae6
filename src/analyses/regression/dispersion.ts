// How much more a model's counts vary than Poisson's do: Pearson's statistic over its degrees of freedom.
import type { Pool } from '../define/pool.js'
import { significant } from '../result/layout.js'
import { sentences } from '../words.js'
import type { Examination } from './families.js'
import { openFigures, UNCOVERED_BY_MODELS } from './figures.js'
import type { Fit } from './model.js'
import type { Site } from './rows.js'

/** Below this, standard errors are too small by under a tenth. */
const NOTABLE = 1.2

/** If `isScaled`, as in a quasi-Poisson model, the covariance is multiplied by it. */
export async function withDispersion(
  pool: Pool<Site>,
  fit: Fit,
  examination: Examination,
  isScaled: boolean,
): Promise<Fit> {
  const { design, eachRow, meanWeight } = examination
  const [pearson = 0] = await openFigures(pool, {
    step: 'dispersion',
    uncovered: [UNCOVERED_BY_MODELS.checks],
    length: 1,
    async values(site) {
      let sum = 0
      await eachRow(site, (eta, y, weight) => {
        const mean = Math.exp(eta)
        sum += weight * (y === 0 ? mean : (y - mean) ** 2 / mean)
      })
      return [sum]
    },
  })
  const df = fit.count - design.names.length
  const dispersion = (meanWeight * pearson) / df
  const { chiSquaredTail } = await import('../math/distributions.js')
  const isOverdispersed =
    !isScaled && !design.extras.isRobust && dispersion > NOTABLE && chiSquaredTail(pearson, df) < 0.05
  return {
    ...fit,
    covariance: isScaled ? { ...fit.covariance, scale: Math.sqrt(dispersion), df } : fit.covariance,
    figures: { ...fit.figures, dispersion },
    summary: [...fit.summary, `Dispersion ${significant(dispersion)}.`],
    notes: sentences(
      isOverdispersed &&
        `There is overdispersion: the counts vary ${dispersion.toFixed(1)} times as much as a Poisson model allows, so its intervals are too narrow and its p too small. Use a quasi-Poisson model, or robust errors.`,
    ),
  }
}
