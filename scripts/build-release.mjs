// Builds each earlier release from git into .release/VERSION/, once, for the tests in test/release.
// Arguments name the versions to build; without any, all are built.
import { execSync } from 'node:child_process'
import { existsSync, mkdirSync, rmSync, writeFileSync } from 'node:fs'
import { fileURLToPath } from 'node:url'

const RELEASES = { 0.1: 'c9da79c', 0.2: '9fb3e7a' }

const run = (command, cwd) => execSync(command, { cwd, stdio: ['ignore', 2, 2] })

function build(version) {
  const commit = RELEASES[version]
  if (commit === undefined) {
    throw new Error(`${version} is no release: choose from ${Object.keys(RELEASES).join(', ')}`)
  }
  const directory = `.release/${version}`
  const mark = `${directory}/.built-${commit}`
  if (existsSync(mark)) return
  rmSync(directory, { recursive: true, force: true })
  mkdirSync(directory, { recursive: true })
  run(`git archive --output ${directory}/source.tar ${commit}`)
  run('tar -xf source.tar', directory)
  run('npm ci --include=dev --ignore-scripts --prefer-offline --no-audit', directory)
  run('node scripts/build.mjs', directory)
  writeFileSync(mark, '')
}

process.chdir(fileURLToPath(new URL('..', import.meta.url)))
const asked = process.argv.slice(2)
for (const version of asked.length > 0 ? asked : Object.keys(RELEASES)) build(version)
