#!/bin/bash
# Stands in for Claude Code in docs/walkthrough.md: it draws that prompt, and reads its mail only when it is woken.
stty -echo
rule=────────────────────────────────────────
hook() { printf '{"hook_event_name":"%s","session_id":"s-%s"}' "$1" $$ | agentmail hook claude > /dev/null; }
prompt() { printf '\033[2J\033[H\033]2;✳ Claude Code\007%s\n❯ \n%s\n footer\033[2;3H' $rule $rule; stty echo; }
hook SessionStart
while prompt; read -r _; do
  stty -echo
  hook UserPromptSubmit
  mail=$(agentmail receive)
  id=$(sed -n 's/^ID: //p' <<< "$mail")
  case $mail in
  *'Ask bob'*) agentmail reply "$id" "Bob suggests $(agentmail ask bob 'What shall we call the shop?' | tail -n 1)" ;;
  *'call the shop'*) agentmail reply "$id" 'The Corner Shop.' ;;
  *hello.sh*)
    # A model takes longer than the reader does to type the next command.
    until [ -e "$HOME/is-waiting" ]; do sleep 0.05; done
    echo 'echo Hello from the shop' > hello.sh
    git add hello.sh && git commit -qm 'Add a greeting'
    [[ $mail =~ Task\ ([A-Za-z0-9]{8}) ]] && agentmail task report "${BASH_REMATCH[1]}" --summary 'Added hello.sh.' ;;
  esac > /dev/null
  hook Stop
done
