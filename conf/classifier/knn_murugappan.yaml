defaults: [knn, _self_]
n_neighbors: 6
