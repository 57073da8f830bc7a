import js from '@eslint/js';
import globals from 'globals';
import typescript from 'typescript-eslint';

const source = ['src/**/*.ts', 'actors/**/*.ts', 'cli/**/*.ts'];
const kafkaClient = { group: ['kafkajs', 'kafkajs/*'], message: 'Only src/isb/kafka talks to kafkajs.' };
const actorLibrary = { group: ['nact'], message: 'Actors live in actors/.' };
const layer = (name) => ({ regex: `^(\\.\\./)+${name}/`, message: 'Imports run one way: cli → actors → src.' });
const forbid = (files, ...patterns) => ({ files, rules: { 'no-restricted-imports': ['error', { patterns }] } });

export default typescript.config(
  { ignores: ['dist', '.local', '**/.millrace', '**/target'] },
  js.configs.recommended,
  typescript.configs.recommended,
  {
    languageOptions: { globals: globals.node },
    rules: { '@typescript-eslint/no-unused-vars': ['error', { argsIgnorePattern: '^_', ignoreRestSiblings: true }] },
  },
  { files: ['ui/**'], languageOptions: { globals: globals.browser } },
  {
    files: source,
    extends: [typescript.configs.recommendedTypeChecked],
    languageOptions: { parserOptions: { projectService: true } },
    rules: {
      '@typescript-eslint/explicit-function-return-type': ['error', { allowExpressions: true }],
      '@typescript-eslint/switch-exhaustiveness-check': ['error', { considerDefaultExhaustiveForUnions: true }],
      // A port's method is async even where one implementation has nothing to wait for.
      '@typescript-eslint/require-await': 'off',
      eqeqeq: 'error',
    },
  },
  forbid(['cli/**'], kafkaClient, actorLibrary),
  forbid(['actors/**'], kafkaClient, layer('cli')),
  forbid(['src/**'], kafkaClient, actorLibrary, layer('cli'), layer('actors')),
  forbid(['src/isb/kafka/**'], actorLibrary, layer('cli'), layer('actors')),
);
