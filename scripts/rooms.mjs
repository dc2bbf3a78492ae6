// Which rooms may import which. It writes biome.rooms.json, from which the linter enforces that.
// With --check it only says whether that file is up to date.
import { readFileSync, writeFileSync } from 'node:fs'

const TARGET = new URL('../biome.rooms.json', import.meta.url)

/**
 * The rooms of each folder, from the top floor down. A room imports only those on lower floors, so two on one floor
 * know nothing of each other. `*` stands for the files of the folder itself.
 */
const FLOORS = {
  '': ['src', 'transport', 'executor', 'protocols'],
  protocols: ['round light', '*', 'proof compute', 'define', 'session', 'seal', 'scheme', 'ring', 'base'],
  executor: ['executor.ts', 'coordinator participant', 'link', 'common'],
  transport: ['grpc memory.ts', 'framing'],
  src: ['cli', 'web', 'nodes', 'home', 'jobs evaluator', 'circuits analyses', 'tables', 'stores', 'threads'],
  'src/tables': ['dictionary programs', 'files typing', 'cells'],
  'src/jobs': ['operator coordinator', 'policy', 'lead site', 'invited', 'budget engine yaml'],
}

const inExecutor = ['**/executor/*/*', '!**/executor/common/waiting.js']

/** What else a room may not import, and why. */
const BARRED = [
  ['', ['node-seal', 'node-seal/*'], 'Only protocols/seal/library.ts imports node-seal.'],
  ['protocols', ['node:*'], 'Node is reached through protocols/base/platform.ts.'],
  ['executor', ['node:*'], 'Node is reached through protocols/base/platform.ts.'],
  ['transport', inExecutor, 'A transport knows only what the executor declares.'],
  ['src/jobs', inExecutor, 'Jobs run on a Service alone.'],
  ['src/jobs', ['**/transport/**'], 'Jobs run on a Service alone.'],
  [
    'src/analyses',
    [
      '**/executor/**',
      '**/transport/**',
      '**/protocols/**',
      '!**/protocols/base',
      '!**/base/errors.js',
      'node:fs*',
    ],
    'An analysis has no cryptography and no I/O.',
  ],
]

/** The files that may import what is barred to their room. */
const GATES = {
  'protocols/base/platform.ts': 'node:*',
  'protocols/seal/library.ts': 'node-seal',
  'src/jobs/invited/http.ts': '**/transport/**',
}

const join = (folder, name) => [folder, name].filter(Boolean).join('/')
const isIn = (path, room) => room === '' || path === room || path.startsWith(`${room}/`)
const isFile = (name) => name.endsWith('.ts')

/** How a file in a neighbouring room names this one. */
function patternsOf(folder, name) {
  if (name === '*') return ['../*.js']
  if (isFile(name)) return [`../${name.replace(/ts$/, 'js')}`]
  return folder === ''
    ? [`**/${name}/**`]
    : [`./${name}/**`, `../${name}/**`, `../../${name}/**`, `../../../${name}/**`]
}

const rules = Object.entries(FLOORS).flatMap(([folder, floors]) =>
  floors.flatMap((floor, level) =>
    floor.split(' ').map((room) => {
      const above = floors.slice(0, level + 1).flatMap((each) => each.split(' '))
      const others = above.filter((other) => other !== room)
      const message = `${join(folder, room)} imports only the rooms below it.`
      return [join(folder, room), others.flatMap((other) => patternsOf(folder, other)), message]
    }),
  ),
)

// The linter applies the last entry that matches a file, so each has all the rules of the rooms around it.
const places = [...new Set([...rules, ...BARRED].map(([room]) => room)), ...Object.keys(GATES)]
const overrides = places
  .filter(Boolean)
  .sort((a, b) => a.split('/').length - b.split('/').length)
  .map((place) => {
    const patterns = [...rules, ...BARRED]
      .filter(([room, group]) => isIn(place, room) && group.length > 0 && group[0] !== GATES[place])
      .map(([, group, message]) => ({ group, message: `${message} See scripts/rooms.mjs.` }))
    return {
      includes: [isFile(place) || place.endsWith('*') ? place : `${place}/**`],
      linter: { rules: { style: { noRestrictedImports: { level: 'error', options: { patterns } } } } },
    }
  })

const text = `{"overrides":[\n${overrides.map((each) => JSON.stringify(each)).join(',\n')}\n]}\n`
if (!process.argv.includes('--check')) writeFileSync(TARGET, text)
else if (readFileSync(TARGET, 'utf8') !== text) {
  console.error('biome.rooms.json is out of date. Run "npm run format".')
  process.exit(1)
}
