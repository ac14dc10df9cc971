package config

import "github.com/flic-icn/flic/internal/base/fail"

// Overrides holds values that take the place of a file's, as flags do, by the key
// of their setting, such as "limits.rate".
type Overrides map[string][]string

// Set checks a value as the file's would be, and records it.
func (o Overrides) Set(key, text string) error {
	if text == "" {
		return fail.Invalid("it is empty")
	}
	s, err := lookup(new(Config).settings(""), key)
	if err != nil {
		return err
	}
	if err := s.set(text); err != nil {
		return err
	}
	o[key] = append(o[key], text)
	return nil
}

// Apply puts the values in place of c's. A list replaces the whole of c's list.
func (o Overrides) Apply(c *Config) error {
	// Certificates belong to a key, and do not carry over to another.
	if o["keys.signing"] != nil || o["keys.registration"] != nil {
		c.Keys.Certificates = nil
	}
	settings := c.settings("")
	for key, texts := range o {
		s, err := lookup(settings, key)
		if err != nil {
			return err
		}
		if s.clear != nil {
			s.clear()
		}
		for _, text := range texts {
			if err := s.set(text); err != nil {
				return err
			}
		}
	}
	return nil
}

func lookup(settings map[string]setting, key string) (setting, error) {
	s, ok := settings[key]
	if !ok || s.set == nil {
		return s, fail.Invalid("there is no setting %q", key)
	}
	return s, nil
}
