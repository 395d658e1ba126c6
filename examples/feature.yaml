# Research, a plan that you approve, then two agents who build in parallel to a review score. Their work is merged
# into the branch that you are on, but only after you have approved it too.
#
# The run starts its own workers. You provide the reviewer:
#   agentmail spawn reviewer -- claude
#   agentmail workflow run feature.yaml --set feature="Export to CSV"
#
# It pauses twice. From another pane, read the plan with `agentmail task show ID` or the work with
# `agentmail task diff ID`, then run `agentmail workflow approve`.
# Before another run, `agentmail dismiss` planner, backend and frontend.
name: feature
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
  - name: research
    to: planner
    spawn: &agent exec "$AGENTMAIL_PARAM_AGENT"
    # The planner's branch is never merged, so PLAN.md stays out of your checkout.
    worktree: true
    instructions: |
      Find the code that this feature would touch, and change nothing: {feature}
    evidence:
      risk: { type: choice, options: [low, medium, high] }

  - name: plan
    to: planner
    instructions: |
      Write PLAN.md for: {feature}
      Give it a "## Backend" and a "## Frontend" section that can be built apart, and commit it.
      Attach it to your report with --file PLAN.md, since the builders see only the report.
    checks:
      - { file: PLAN.md, contains: "^## Backend" }
      - { file: PLAN.md, contains: "^## Frontend" }
    approval: true

  - name: build
    to: [backend, frontend]
    spawn: *agent
    worktree: true
    # These two parameters are meant to be commands, so they are handed to a shell on purpose.
    prepare: sh -c "$AGENTMAIL_PARAM_INSTALL_COMMAND"
    checks:
      - sh -c "$AGENTMAIL_PARAM_TEST_COMMAND"
    instructions: |
      Build the section of the plan that has your window's name, and commit it on your branch.
    done:
      - The section is built and tested
    reviewers: reviewer
    min_score: 80
    # With both keys in one phase, the approval comes before the merge.
    approval: true
    merge: true
