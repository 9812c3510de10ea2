"""The names that the calls in cases.tsv use. These need geopandas."""

import geopandas

latitudes, longitudes = zip(
    *[[52.37, 4.9], [52.09, 5.12], [51.92, 4.48], [52.16, 4.49], [52.22, 5.97], [51.99, 5.9], [52.51, 6.09]],
    strict=True,
)
bare = geopandas.GeoDataFrame(geometry=geopandas.points_from_xy(longitudes, latitudes))  # without a CRS
towns = bare.set_crs(4326)
