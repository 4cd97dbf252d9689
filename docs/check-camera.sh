#!/bin/sh
# check-camera.sh GOLDEN SHOT RESULTS, where GOLDEN is a folder from `ccm calibrate`.
ccm evaluate "$1/model.json" "$2" \
    --max-mean 3 --max-worst 8 --baseline "$1/patches.csv" --max-drift 1 \
    --junit "$3/color.xml" --report "$3/report.html"
status=$?
case $status in
    0) echo "The camera is within tolerance." ;;
    1) echo "The camera is out of tolerance. See $3/report.html." >&2 ;;
    *) echo "The shot could not be measured. Check the rig." >&2 ;;
esac
exit $status
