# Research, a plan that you approve, two agents building in parallel to a score, and your final approval.
# It starts its own workers, and needs a pane named reviewer:
#   agentmail workflow run feature.yaml --set feature="Export to CSV"
name: feature
parameters:
  feature:
    type: text
    description: what to build
  agent:
    type: text
    default: claude
    description: the program that starts an agent
phases:
  - name: research
    to: planner
    spawn: &agent exec "$AGENTMAIL_PARAM_AGENT"
    instructions: |
      Find the code that this feature would touch, and change nothing: {feature}
    evidence:
      risk: { type: choice, options: [low, medium, high] }

  - name: plan
    to: planner
    instructions: |
      Write PLAN.md for: {feature}
      Give it a "## Backend" and a "## Frontend" section that can be built apart, and attach it with --file.
    checks:
      - { file: PLAN.md, contains: "^## Backend" }
      - { file: PLAN.md, contains: "^## Frontend" }
    approval: true

  - name: build
    to: [backend, frontend]
    spawn: *agent
    worktree: true
    instructions: |
      Build the section of the plan that has your window's name, and commit it on your branch.
    done:
      - The section is built and tested
    checks:
      - { command: git status --porcelain | wc -l, max: 0 }
    reviewers: reviewer
    min_score: 80

  - name: sign-off
    approval: true
