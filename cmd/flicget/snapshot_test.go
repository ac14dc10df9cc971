package main

import (
	"strings"
	"testing"
	"time"

	"github.com/flic-icn/flic/consumer"
)

func TestListClampsFarTimes(t *testing.T) {
	for seconds, want := range map[int64]string{
		-1 << 40: "0000-01-01T00:00:00Z", 9_999_999_999: "2286-11-20T17:46:39Z", 1 << 40: "9999-12-31T23:59:59Z",
	} {
		var line strings.Builder
		err := writeEntryJSON(&line, consumer.Entry{Path: "f", ModTime: time.Unix(seconds, 0)})
		if err != nil || !strings.Contains(line.String(), want) {
			t.Errorf("got %q and %v, want the time %s", line.String(), err, want)
		}
	}
}
