// Builds the last release from git into .release/, once, for the tests in test/release.
import { execSync } from 'node:child_process'
import { existsSync, mkdirSync, rmSync, writeFileSync } from 'node:fs'
import { fileURLToPath } from 'node:url'

const COMMIT = 'c9da79c'

process.chdir(fileURLToPath(new URL('..', import.meta.url)))
const mark = `.release/.built-${COMMIT}`
if (!existsSync(mark)) {
  const run = (command, cwd) => execSync(command, { cwd, stdio: ['ignore', 2, 2] })
  rmSync('.release', { recursive: true, force: true })
  mkdirSync('.release')
  run(`git archive --output .release/source.tar ${COMMIT}`)
  run('tar -xf source.tar', '.release')
  run('npm ci --include=dev --ignore-scripts', '.release')
  run('node scripts/build.mjs', '.release')
  writeFileSync(mark, '')
}
