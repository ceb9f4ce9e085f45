# shellcheck shell=bash
# Collects the outcomes of tests, and prints the closing lines of a run.
#
# $TEST_RESULTS names a file with one line for each test: "passed", "failed" or "skipped", the
# test's name, and a reason if there is one, separated by tabs.

# record OUTCOME NAME [REASON] does nothing unless a run is collecting outcomes.
record() {
	[[ -z ${TEST_RESULTS-} ]] || printf '%s\t%s\t%s\n' "$1" "$2" "${3-}" >>"$TEST_RESULTS"
}

# refuse_skips PATTERN... turns each skip into a failure, unless its "NAME: REASON" matches one of
# the shell patterns.
refuse_skips() {
	local lines line outcome name reason pattern
	mapfile -t lines <"$TEST_RESULTS"
	: >"$TEST_RESULTS"
	for line in "${lines[@]}"; do
		IFS=$'\t' read -r outcome name reason <<<"$line"
		if [[ $outcome == skipped ]]; then
			outcome=failed
			for pattern; do
				# shellcheck disable=SC2053 # The right side is meant as a pattern.
				[[ "$name: $reason" != $pattern ]] || outcome=skipped
			done
			[[ $outcome == skipped ]] || reason="unexpected skip: $reason"
		fi
		record "$outcome" "$name" "$reason"
	done
}

# Prints the totals, and then one line that names every failure and skip. Fails if any test did.
summarize() {
	local outcome name reason verdict skips='Nothing was skipped'
	local -A count=([passed]=0 [failed]=0 [skipped]=0) names=()
	while IFS=$'\t' read -r outcome name reason; do
		count[$outcome]=$((${count[$outcome]} + 1))
		names[$outcome]+="${names[$outcome]:+, }$name${reason:+ ($reason)}"
	done <"$TEST_RESULTS"

	if ((count[failed])); then
		verdict="Failed after $SECONDS s: ${names[failed]}"
	elif ((count[passed])); then
		verdict="Passed in $SECONDS s"
	else
		verdict='No test ran'
	fi
	((count[skipped] == 0)) || skips="Skipped: ${names[skipped]}"
	echo "${count[passed]} passed, ${count[failed]} failed, ${count[skipped]} skipped"
	echo "$verdict. $skips."
	[[ -s $TEST_RESULTS ]] && ((count[failed] == 0))
}
