// The public entry. It has the names of all the subpaths, and each keeps working in every later release.

export * from './entries/analyses.js'
export * from './entries/evaluator.js'
export * from './entries/executor.js'
export * from './entries/jobs.js'
export * from './entries/nodes.js'
export * from './entries/protocols.js'
