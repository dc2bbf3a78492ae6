// mhe-executor/analyses. Writing an analysis of your own, and reading any result.

export { type Analysis, type AnalysisDefinition, defineAnalysis } from '../analyses/define/analysis.js'
export { type AnalysisField, field } from '../analyses/define/fields.js'
export type { Pool } from '../analyses/define/pool.js'
export type { SiteTally } from '../analyses/define/tally.js'
export type { RowSums } from '../analyses/privacy/clipping.js'
export { around } from '../analyses/privacy/estimates.js'
export type { PrivateForm } from '../analyses/privacy/form.js'
export type { PrivatePool } from '../analyses/privacy/pool.js'
export type { Estimate } from '../analyses/result/estimate.js'
export type { Plot } from '../analyses/result/plots.js'
export { type Result, type ResultTable, WITHHELD } from '../analyses/result/result.js'
export { tableOf } from '../analyses/result/table.js'
