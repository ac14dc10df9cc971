package main

import (
	"cmp"
	"encoding/hex"
	"fmt"
	"path/filepath"
	"strings"
	"time"

	"github.com/flic-icn/flic/cmd/internal/cli"
	"github.com/flic-icn/flic/icn"
	"github.com/flic-icn/flic/internal/base/units"
	"github.com/flic-icn/flic/internal/output"
	"github.com/flic-icn/flic/keys"
	"github.com/flic-icn/flic/producer"
)

// A publication is a producer.Publication as --json prints it.
type publication struct {
	Name        string    `json:"name"`
	RootName    string    `json:"root_name"`
	Version     uint64    `json:"version"`
	RootHash    string    `json:"root_hash"`
	KeyID       string    `json:"key_id"`
	Size        int64     `json:"size"`
	SHA256      string    `json:"sha256"`
	Packets     int64     `json:"packets"`
	StoredBytes int64     `json:"stored_bytes"`
	Created     time.Time `json:"created"`
	Encrypted   bool      `json:"encrypted"`
	Message     string    `json:"message,omitempty"`
	// DataEncrypted tells the modes data and all from manifests.
	DataEncrypted bool `json:"data_encrypted,omitempty"`
	NoManifest    bool `json:"no_manifest"`
	Compressed    bool `json:"compressed"`
	// Files is set for a snapshot.
	Files     *int64 `json:"files,omitempty"`
	Unchanged bool   `json:"unchanged,omitempty"`
	// Origin is set by rollback and republish.
	Origin uint64 `json:"from_version,omitempty"`
	// These are set if it was also pushed.
	FilesWritten *int64 `json:"files_written,omitempty"`
	BytesWritten *int64 `json:"bytes_written,omitempty"`
}

func describe(p *producer.Publication) publication {
	var digest string
	if !p.SHA256.IsZero() {
		digest = hex.EncodeToString(p.SHA256[:])
	}
	var files *int64
	if p.Snapshot {
		files = &p.Files
	}
	return publication{
		Name: p.Name, RootName: p.RootName, Version: p.Version, RootHash: cli.HashText(p.RootHash), KeyID: cli.HashText(p.KeyID),
		Size: p.Size, SHA256: digest, Packets: p.Packets, StoredBytes: p.StoredBytes,
		Created: p.Created.UTC(), Encrypted: p.Encrypted, DataEncrypted: p.DataEncrypted, NoManifest: p.NoManifest, Compressed: p.Compressed,
		Files: files, Unchanged: p.Unchanged, Message: p.Message, Origin: p.Origin,
	}
}

// sizeText writes a publication's size, which encryption may hide.
func sizeText(p *producer.Publication) string {
	if p.Size < 0 && p.DataEncrypted {
		return "encrypted"
	}
	if p.Size < 0 {
		return "unknown size"
	}
	return units.FormatSize(p.Size)
}

// nameText writes a publication's name, and says if it is a snapshot.
func nameText(p *producer.Publication) string {
	if p.Snapshot {
		return fmt.Sprintf("%s (snapshot of %s)", icn.Readable(p.Name), cli.Count(p.Files, "file"))
	}
	return icn.Readable(p.Name)
}

// published prints a new publication. Recipients are the arguments of --recipient.
func (c *call) published(p *producer.Publication, o *producer.Options, recipients []string) error {
	c.remarkOnDate(p)
	text := publishedText(p)
	if !c.advised { // once for a folder of files
		text += c.viaAdvice()
		c.advised = true
	}
	return c.result(describe(p), text+cli.Quote(c.fetchCommand(p, o, recipients, c.via())...)+"\n")
}

// remarkOnDate warns of a version that is dated ahead of the clock, and gives the way out.
func (c *call) remarkOnDate(p *producer.Publication) {
	if p.Ahead() == 0 {
		return
	}
	c.progress.Notice(fmt.Sprintf("warning: version %d of %s is dated %v ahead of this clock, as each version follows the one before, so readers with --max-age may refuse it; "+
		"if this clock is right, wait that long, or run %s and publish again", p.Version, icn.Readable(p.Name), p.Ahead().Round(time.Minute), cli.Quote("flicd", "rm", p.Name, "--ahead")))
}

func publishedText(p *producer.Publication) string {
	text := fmt.Sprintf("published %s: %s in %s, %s added to the store\n",
		nameText(p), sizeText(p), cli.Count(p.Packets, "packet"), units.FormatSize(p.StoredBytes))
	if p.Unchanged {
		text = fmt.Sprintf("%s is unchanged, so there is no new version; republish signs it afresh\n", icn.Readable(p.Name))
	}
	if p.Origin != 0 {
		text += fmt.Sprintf("version %d has the content of version %d\n", p.Version, p.Origin)
	}
	if !p.RootHash.IsZero() {
		text += fmt.Sprintf("root %s\n", p.RootHash)
	}
	return text
}

// fetchCommand returns the words of a command that fetches p. Via may be empty.
func (c *call) fetchCommand(p *producer.Publication, o *producer.Options, recipients []string, via string) []string {
	words := []string{"flicget", p.Name}
	key := cmp.Or(o.Key, o.DefaultKey)
	switch {
	case key != nil && key.Type() == keys.HMAC && key.Public().ID() == p.KeyID:
		words = append(words, "--trust", absolute(c.Keys.Signing))
	case o.Dialect == producer.CCNpyDialect && p.NoManifest: // this dialect serves no key to look up by its id
		words = append(words, "--trust", "PUBLIC-KEY")
	case o.Dialect != producer.CCNpyDialect && !p.KeyID.IsZero():
		words = append(words, "--trust", p.KeyID.String())
	case p.NoManifest:
		words = append(words, "--insecure")
	default:
		words = append(words, "--root-hash", p.RootHash.String())
	}
	if p.NoManifest {
		words = append(words, "--no-manifest")
	}
	if _, err := output.FileName(p.Name); err != nil {
		words = append(words, "-o", "file")
	}
	if via != "" {
		words = append(words, "--via", via)
	}
	if !p.Encrypted {
		return words
	}
	for _, path := range c.secrets.Keyrings {
		words = append(words, "--secret", absolute(path))
	}
	for _, path := range c.secrets.Identities {
		words = append(words, "--identity", absolute(path))
	}
	noneTyped := c.secrets.Keyrings == nil && c.secrets.Identities == nil
	if o.Encryption.Recipients != nil || c.groupName != "" || noneTyped && o.Keyring == nil {
		private := "PRIVATE-KEY"
		if len(recipients) == 1 && strings.HasSuffix(recipients[0], ".pub") && !strings.Contains(recipients[0], " AAAA") {
			private = absolute(strings.TrimSuffix(recipients[0], ".pub"))
		}
		words = append(words, "--identity", private)
	}
	return words
}

func absolute(path string) string {
	abs, _ := filepath.Abs(path)
	return cmp.Or(abs, path)
}
