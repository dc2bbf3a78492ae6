#!/usr/bin/env node
// The entry of the command: it sets up V8, and loads the rest.
import { setFlagsFromString } from 'node:v8'

// Node 20 counts buffers towards a limit that follows the small heap, and so would collect all of it ten times a
// second. It also spends more on optimising the code of messages than that saves. Other releases have other flags.
if (process.versions.node.startsWith('20.'))
  setFlagsFromString('--heap-growing-percent=200 --no-flush-bytecode --interrupt-budget=1000000')

// A module of protocols imports the library, and must meet the same classes here. All else starts faster from the bundle.
const hasProtocols = process.argv.some((word) => word.startsWith('--protocols'))
await import(hasProtocols ? './command.js' : import.meta.resolve('#dist/bundle/src/cli/command.js'))
