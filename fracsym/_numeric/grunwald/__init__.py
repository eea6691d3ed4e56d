"""The scheme of Bourdin, Cresson, Greff and Inizan: Grünwald-Letnikov differences."""
