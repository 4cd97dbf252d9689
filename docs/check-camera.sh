#!/bin/sh
# check-camera.sh GOLDEN SHOT RESULTS [HISTORY], where GOLDEN is a folder from `ccm calibrate`.
ccm evaluate "$1/model.json" "$2" --baseline "$1/patches.csv" \
    --max-mean 3 --max-worst 8 --max-drift 1 --max-gain 10 --max-noise-change 50 \
    --junit "$3/color.xml" --report "$3/report.html" --markdown "$3/summary.md" --history "${4:-$3/runs.csv}"
status=$?
case $status in
    0) echo "The camera is within tolerance." ;;
    1) echo "The camera is out of tolerance. See $3/report.html." >&2 ;;
    *) echo "The shot could not be measured. Check the rig." >&2 ;;
esac
exit $status
