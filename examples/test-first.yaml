# Tests that fail, then the code that makes them pass, then a review.
# Needs panes named tester, impl and reviewer:
#   agentmail workflow run test-first.yaml --set feature="Slugs for post titles"
name: test-first
parameters:
  feature:
    type: text
    description: what to build
  test_command:
    type: text
    default: npm test
phases:
  - name: failing-tests
    to: tester
    instructions: |
      Write tests for this feature, but do not build it: {feature}
    done:
      - The new tests fail because the feature is missing, and for no other reason
    evidence:
      test_file: text
    checks:
      # This parameter is meant to be a command, so it is handed to a shell on purpose.
      - '! sh -c "$AGENTMAIL_PARAM_TEST_COMMAND"'

  - name: implementation
    to: impl
    instructions: |
      Make the new tests pass, without changing them: {feature}
    done:
      - Every test passes
      - The code does what the feature asks, not only what the tests check
    checks:
      - sh -c "$AGENTMAIL_PARAM_TEST_COMMAND"
    reviewers: reviewer
