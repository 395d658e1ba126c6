#!/bin/bash
# A stand-in agent. For each task mail it runs `act`, from the file in $1, with $id, $mail and $count set.
source "$1"
count=0
while mail=$(agentmail receive --wait); do
  [[ $mail =~ Task\ ([A-Za-z0-9]{8})\ (is\ assigned|needs|is\ ready) ]] || continue
  id=${BASH_REMATCH[1]}
  count=$((count + 1))
  act
done
