#!/usr/bin/env node
// The entry of the command: it sets up V8, and loads the rest.
import { setFlagsFromString } from 'node:v8'
import { runBundle } from './bundle.js'

// For a running node on Node 20, where they are measured. Other releases have other flags, and complain of unknown ones.
const V8_FLAGS = [
  // Buffers count towards a limit that follows the small heap, so all of it would be collected ten times a second.
  '--heap-growing-percent=200',
  // A young generation that stays small frees the buffers of messages sooner.
  '--semi-space-growth-factor=1',
  // Most code runs a few thousand times. Optimising it, or compiling it again, costs more than it saves.
  '--interrupt-budget=1000000',
  '--no-flush-bytecode',
]
const BUILT_IN = 'crypto dns fs/promises http http2 os perf_hooks stream/promises tls tty worker_threads zlib'
if (
  process.versions.node.startsWith('20.') &&
  ['coordinator', 'participant'].includes(process.argv[2] ?? '')
) {
  // Once a flag has changed, Node compiles its own modules in place of taking them from its cache.
  await Promise.all(BUILT_IN.split(' ').map((name) => import(`node:${name}`)))
  setFlagsFromString(V8_FLAGS.join(' '))
}

// A module of protocols or analyses imports the library, and must meet the same classes here. All else starts faster from the bundle.
const hasModules = process.argv.some((word) => /^--(protocols|analyses)/.test(word))
if (hasModules) await import('./command.js')
else runBundle(process.argv.slice(2))
