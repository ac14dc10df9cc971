package rig

import (
	"fmt"
	"strings"
)

// MetricsPort is the --metrics of the one daemon in a namespace whose bytes are counted.
const MetricsPort = "6900"

// GetMetrics returns the command that prints that daemon's metrics.
func GetMetrics() []string {
	return []string{"curl", "--silent", "--fail", "--noproxy", "*", "127.0.0.1:" + MetricsPort + "/metrics"}
}

// ServedBytes reads from a daemon's metrics how many bytes it has answered with.
func ServedBytes(metrics string) (bytes float64, err error) {
	_, rest, _ := strings.Cut(metrics, "\nflicd_served_bytes_total ")
	if _, err := fmt.Sscan(rest, &bytes); err != nil {
		return 0, fmt.Errorf("the metrics have no flicd_served_bytes_total: %w", err)
	}
	return bytes, nil
}

// OriginSent returns how many bytes the daemon with MetricsPort has answered with.
func (h *Host) OriginSent() float64 {
	h.tb.Helper()
	get := GetMetrics()
	Need(h.tb, get[0])
	bytes, err := ServedBytes(h.Must(get[0], get[1:]...))
	if err != nil {
		h.tb.Fatal(err)
	}
	return bytes
}
