module.exports = {
  roots: ['<rootDir>/test'],
  testMatch: ['**/*.test.ts'],
  testEnvironment: '<rootDir>/test/support/environment.js',
  setupFilesAfterEnv: ['<rootDir>/test/support/setup.ts'],
  testTimeout: 30000,
  maxWorkers: 2,
  // Tests run the built tree in dist/, the same files that worker threads and users load.
  transform: {
    '\\.ts$': [
      'ts-jest',
      { tsconfig: { target: 'es2023', module: 'node16', isolatedModules: true } },
    ],
  },
};
