# One agent writes tests that fail, another makes them pass, and a third reviews. The tests and the code are then
# merged together into the branch that you are on, so that branch never has the failing tests alone.
#
# The run starts its own workers. You provide the reviewer:
#   agentmail spawn reviewer -- claude
#   agentmail workflow run test-first.yaml --set feature="Slugs for post titles"
#
# Before another run, `agentmail dismiss` tester and impl.
name: test-first
parameters:
  feature:
    type: text
    description: what to build
  agent:
    type: text
    default: claude
    description: the program that starts an agent, which must be able to commit
  install_command:
    type: text
    default: npm ci
    description: what a new worktree needs before its tests can run
  test_command:
    type: text
    default: npm test
phases:
  # No `merge` here: these commits land with the next phase's.
  - name: failing-tests
    to: tester
    spawn: &agent exec "$AGENTMAIL_PARAM_AGENT"
    worktree: true
    # The two command parameters are handed to a shell on purpose.
    prepare: &install sh -c "$AGENTMAIL_PARAM_INSTALL_COMMAND"
    instructions: |
      Write and commit tests for this feature, but do not build it: {feature}
    done:
      - The new tests fail because the feature is missing, and for no other reason
      - They are committed on your branch
    evidence:
      test_file: text
    checks:
      - '! sh -c "$AGENTMAIL_PARAM_TEST_COMMAND"'
      # Until the tester commits, its latest commit is on your branch as well as its own.
      - { command: git branch --contains HEAD | wc -l, max: 1 }

  - name: implementation
    to: impl
    spawn: *agent
    worktree: true
    prepare: *install
    instructions: |
      Get the new tests with `git merge agentmail/tester`.
      Make them pass without changing them, and commit your work: {feature}
    done:
      - Every test passes
      - The code does what the feature asks, not only what the tests check
    checks:
      # Without the new tests, the next check would prove nothing.
      - git merge-base --is-ancestor agentmail/tester HEAD
      - sh -c "$AGENTMAIL_PARAM_TEST_COMMAND"
    reviewers: reviewer
    merge: true
