// The analyses that every node has.
import { average } from './average.js'
import { crosstab } from './crosstab.js'
import type { Analysis } from './define/analysis.js'
import { describe } from './describe/describe.js'
import { histogram } from './histogram.js'
import { overlap } from './overlap.js'
import { quantiles } from './quantiles/quantiles.js'
import { regression } from './regression/regression.js'
import { stats } from './stats.js'
import { survival } from './survival/survival.js'

export const BUILT_IN: readonly Analysis[] = [
  stats,
  histogram,
  overlap,
  average,
  crosstab,
  quantiles,
  regression,
  survival,
  describe,
]
