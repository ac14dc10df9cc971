package main

import (
	"cmp"
	"fmt"
	"io"
	"math"
	"slices"
	"text/tabwriter"
	"time"

	"github.com/flic-icn/flic/cmd/internal/cli"
	"github.com/flic-icn/flic/consumer"
	"github.com/flic-icn/flic/fetch"
	"github.com/flic-icn/flic/icn"
	"github.com/flic-icn/flic/internal/base/units"
)

// A report says how a fetch went.
type report struct {
	consumer.Unpacked
	object *consumer.Object
	stats  consumer.Stats
	took   time.Duration
	// finished is set only by a follower, whose lines make a log.
	finished time.Time

	warnings []string
	// mounted says that the version is shown, and is fetched only as it is read.
	mounted bool
}

// text returns the report in words. A follower's is one line, with the time and the version.
func (r *report) text(insecure bool) string {
	head, separator := cli.Printable(r.Path)+": ", "\n"
	if !r.finished.IsZero() {
		head, separator = cli.TimeText(r.finished)+" "+head+versionOf(r.object)+": ", "; "
	}
	if r.IsDir {
		return head + r.summary(insecure) + separator + changesOf(r.Unpacked).String()
	}
	return head + r.summary(insecure)
}

// versionOf names a version: by its number, or on CCNx by when it was signed.
func versionOf(object *consumer.Object) string {
	switch {
	case object.Version() != 0:
		return fmt.Sprint("version ", object.Version())
	case !object.SigningTime().IsZero():
		return "the version of " + object.SigningTime().Format("2006-01-02T15:04:05.000Z")
	}
	return "an undated version"
}

// versionNumber returns a number that is higher for a later version, or 0 if there is none. On
// CCNx it is the time of signing, in Unix milliseconds.
func versionNumber(object *consumer.Object) uint64 {
	return cmp.Or(object.Version(), uint64(max(object.SigningTime().UnixMilli(), 0)))
}

func (r *report) summary(insecure bool) string {
	if r.mounted {
		return "shows " + icn.Readable(r.object.RootName())
	}
	rate := int64(float64(r.Bytes) / max(r.took, time.Microsecond).Seconds())
	s := fmt.Sprintf("%s in %v (%s/s)", units.FormatSize(r.Bytes), brief(r.took), units.FormatSize(rate))
	if r.stats.Reused > 0 {
		s += fmt.Sprintf(", %s reused", units.FormatSize(r.stats.Reused))
	}
	s += fmt.Sprintf(", %s received", units.FormatSize(r.stats.BytesReceived)) + saving(r.stats.BytesReceived, r.Bytes)
	if insecure {
		s += ", signature not checked"
	} else {
		s += ", verified"
	}
	return s
}

// saving says by how much less was received than the result holds, if it was.
func saving(received, size int64) string {
	percent := 100 * (1 - float64(received)/float64(max(size, 1)))
	switch {
	case percent >= 99: // rounded down, since something always comes
		return fmt.Sprintf(" (%.1f%% saved)", min(math.Floor(10*percent)/10, 99.9))
	case percent >= 1:
		return fmt.Sprintf(" (%d%% saved)", int(percent))
	}
	return ""
}

func (r *report) writeJSON(w io.Writer) error {
	type source struct {
		URI             string  `json:"uri"`
		Packets         int64   `json:"packets"`
		Bytes           int64   `json:"bytes"`
		Retransmissions int64   `json:"retransmissions"`
		Corrupt         int64   `json:"corrupt"`
		RTT             float64 `json:"rtt_seconds"`
		Loss            float64 `json:"loss"`
		SetAside        string  `json:"set_aside,omitempty"`
	}
	var sources []source
	for _, s := range r.stats.Sources {
		sources = append(sources, source{s.URI, s.Packets, s.Bytes, s.Retransmissions, s.Corrupt, s.RTT.Seconds(), s.Loss, s.SetAside})
	}
	return cli.WriteJSON(w, struct {
		Time            time.Time `json:"time,omitzero"`
		Name            string    `json:"name"`
		Version         uint64    `json:"version"`
		RootName        string    `json:"root_name"`
		RootHash        string    `json:"root_hash"`
		KeyID           string    `json:"key_id"`
		Bytes           int64     `json:"bytes"`
		BytesReused     int64     `json:"bytes_reused"`
		PacketsReceived int64     `json:"packets_received"`
		BytesReceived   int64     `json:"bytes_received"`
		Retransmissions int64     `json:"retransmissions"`
		Seconds         float64   `json:"seconds"`
		Sources         []source  `json:"sources"`
		Warnings        []string  `json:"warnings,omitempty"`
		*changes
	}{
		r.finished.UTC(), r.object.Name(), versionNumber(r.object), r.object.RootName(), cli.HashText(r.object.RootHash()), cli.HashText(r.object.KeyID()),
		r.Bytes, r.stats.Reused, r.stats.PacketsReceived, r.stats.BytesReceived, r.stats.Retransmissions, r.took.Seconds(), sources, r.warnings,
		changesOf(r.Unpacked),
	})
}

func (r *report) tellSetAside(progress *cli.Progress) {
	for _, s := range r.stats.Sources {
		if s.SetAside != "" {
			progress.Notice("set aside " + s.URI + ": " + s.SetAside)
		}
	}
}

func (r *report) writeSources(w io.Writer) {
	cli.Printf(w, "root %s %s\n", icn.Readable(r.object.RootName()), cli.HashText(r.object.RootHash()))
	table := tabwriter.NewWriter(w, 0, 0, 2, ' ', 0)
	cli.Printf(table, "source\tbytes\tRTT\tmin RTT\twindow\tloss\tresent\tcorrupt\n")
	for _, s := range r.stats.Sources {
		cli.Printf(table, "%s\t%s\t%v\t%v\t%d\t%.1f%%\t%d\t%d\n", s.URI, units.FormatSize(s.Bytes),
			brief(s.RTT), brief(s.MinRTT), s.Window, 100*s.Loss, s.Retransmissions, s.Corrupt)
	}
	_ = table.Flush()
	if len(r.stats.Sources) > 0 {
		busiest := slices.MaxFunc(r.stats.Sources, func(a, b fetch.SourceStats) int { return cmp.Compare(a.Bytes, b.Bytes) })
		cli.Printf(w, "likely limit: %s\n", limit(busiest, r.took))
	}
}

// limit names what most likely held a source back.
func limit(s fetch.SourceStats, took time.Duration) string {
	const (
		notableShare = 0.02
		notableQueue = 5 * time.Millisecond
		startRounds  = 20 // to find the root and open the window
		fewPackets   = 100
	)
	queue := s.RTT - s.MinRTT
	switch {
	case float64(s.Corrupt) > notableShare*float64(s.Packets):
		return fmt.Sprintf("damage; %d of %d packets from %s were wrong", s.Corrupt, s.Packets, s.URI)
	case s.Loss > notableShare:
		return fmt.Sprintf("loss; %.1f%% of the Interests to %s went unanswered, through a poor or full path, or the server's rate limit", 100*s.Loss, s.URI)
	case took < startRounds*s.MinRTT || s.Packets < fewPackets:
		return fmt.Sprintf("round trips of %v; the fetch was over before the window had opened", brief(s.MinRTT))
	case queue > max(notableQueue, s.MinRTT/8):
		return fmt.Sprintf("the path or the source is full; packets queued for %v on top of %v", brief(queue), brief(s.MinRTT))
	}
	return "neither loss nor a queue, so the link's own rate, or the processor or disk at one end"
}

// brief rounds d to three figures.
func brief(d time.Duration) time.Duration {
	unit := time.Duration(1)
	for d/unit >= 1000 {
		unit *= 10
	}
	return d.Round(unit)
}
