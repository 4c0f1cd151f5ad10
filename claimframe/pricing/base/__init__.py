"""What every approach shares: `Price`, its loading, its payments and a layer's yearly terms."""
